"""The one table of games, which every other layer reads. See docs/researchers/adding-a-game.md.

A new game needs only its `Game` class. Go and Hex also replace some general parts with their own.
Parts are named as "module:attribute", so that a game costs nothing until it is played.
"""

import functools
import importlib.metadata
import pkgutil
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.game import Game

ENTRY_POINTS = "miai.games"  # the group in which another package lists `name = "module:Class"`


class Entry(NamedTuple):
    """Where the parts of one game are."""

    game: str
    sgf_number: int | None = None  # its GM. A game that SGF does not list writes its name there
    records: str = "engine.records.general"  # a module with `notation`, `replay` and `from_game`
    evaluation: str = "engine.games.simple.game:evaluate"  # for alpha-beta with no network
    evaluators: str = "engine.evaluation.evaluators:Evaluators"
    player: str = "engine.play.player:Player"
    gtp_session: str = "engine.protocols.gtp.session:Session"
    referee: str = "engine.tools.match.referee:Referee"
    # Functions that compile its kernels: those that the first move needs, and those that can wait.
    warm_up: tuple[str, ...] = ()
    late_warm_up: tuple[str, ...] = ()


GAMES = {
    "go": Entry(
        "engine.games.go.game:Go",
        sgf_number=1,
        records="engine.records.go",
        evaluation="engine.games.go.evaluation:evaluate",
        evaluators="engine.evaluation.go.evaluators:GoEvaluators",
        player="engine.play.go.player:GoPlayer",
        gtp_session="engine.protocols.gtp.go:GoSession",
        referee="engine.tools.match.go:GoReferee",
        warm_up=("engine.games.go.warm_up:compile_board",),
        late_warm_up=(
            "engine.games.go.warm_up:compile_captures",
            "engine.games.go.warm_up:compile_rollouts",
            "engine.evaluation.go.recount:compile_recount",
        ),
    ),
    "hex": Entry(
        "engine.games.hex.game:Hex",
        sgf_number=11,
        records="engine.records.hex",
        evaluation="engine.games.hex.evaluation:evaluate",
        player="engine.play.hex.player:HexPlayer",
        gtp_session="engine.protocols.gtp.hex:HexSession",
        referee="engine.tools.match.hex:HexReferee",
        warm_up=("engine.games.hex.game:compile_board",),
    ),
    "othello": Entry("engine.games.othello.game:Othello", sgf_number=2),
    "gomoku": Entry("engine.games.gomoku.game:Gomoku", sgf_number=4),
}


def game_names() -> list[str]:
    """Lists Miai's own games, and then those of other installed packages."""
    return list(GAMES | _installed())


def entry(name: str) -> Entry:
    if found := GAMES.get(name) or _installed().get(name):
        return found
    raise MiaiError(f"unknown game {name[:40]!r}: choose from {', '.join(game_names())}")


@functools.cache
def game_class(name: str) -> type[Game]:
    path = entry(name).game
    try:
        found = load(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise MiaiError(f"cannot load the game {name} from {path}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Game) and found.name == name):
        raise MiaiError(f"{path} is not a subclass of Game whose name is {name!r}")
    return found


def game_of(feature_set: str) -> str | None:
    """Names the game that has network inputs of this name, if any has."""
    games = (name for name in game_names() if feature_set in game_class(name).feature_sets)
    return next(games, None)


def load(part: str) -> Any:
    """Imports a part that an `Entry` names."""
    return pkgutil.resolve_name(part)


@functools.cache
def _installed() -> dict[str, Entry]:
    points = importlib.metadata.entry_points(group=ENTRY_POINTS)
    return {point.name: Entry(point.value) for point in points}
