"""What this package needs to know of each game that a contract may name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import FeatureSet, Game, Turn
from engine.games.go import coordinates as go_sizes
from engine.games.go.features import sets as go_features
from engine.games.go.rules import RULE_SETS
from engine.games.hex import coordinates as hex_sizes
from engine.games.hex import feature_sets as hex_features
from engine.networks.contract import Contract

_FAIR_KOMI, _KOMI_SPREAD = 7, 2
_WILD_KOMIS, _WILD_KOMI_SPREAD = 0.2, 0.2  # shares of the positions, and of the board's points
_HANDICAP_GAMES = 0.25


class GameKind(NamedTuple):
    feature_sets: Mapping[str, FeatureSet]
    limits: tuple[int, int]  # the shortest and the longest side of a board
    sizes: tuple[int, ...]  # a mix such as users play, the most usual first
    random_start: Callable[[int, int, np.random.Generator], Game]  # by width and height; any rules
    vary: Callable[[Any, np.random.Generator], None]  # whatever may change in mid-game


def _random_go(width: int, height: int, random: np.random.Generator) -> Game:
    from engine.games.go.game import Go  # slow to import

    rules = list(RULE_SETS.values())[random.integers(len(RULE_SETS))]
    stones = random.integers(width // 2 + 1) if random.random() < _HANDICAP_GAMES else 0
    points = random.choice(width * height, stones, replace=False)
    setup = [Turn(Colour.BLACK, int(point)) for point in points]
    return Go(
        width, height, rules=rules, setup=setup, first=Colour.WHITE if setup else Colour.BLACK
    )


def _vary_komi(game: Any, random: np.random.Generator) -> None:
    wild = random.random() < _WILD_KOMIS
    spread = game.points * _WILD_KOMI_SPREAD if wild else _KOMI_SPREAD
    game.komi = round(2 * random.normal(_FAIR_KOMI, spread)) / 2


def _empty_hex(width: int, height: int, _random: np.random.Generator) -> Game:
    from engine.games.hex.game import Hex  # slow to import

    return Hex(width, height)


GAMES = {
    "go": GameKind(
        go_features.FEATURE_SETS,
        (go_sizes.MIN_SIZE, go_sizes.MAX_SIZE),
        (19, 9, 13, 19, 7),
        _random_go,
        _vary_komi,
    ),
    "hex": GameKind(
        hex_features.FEATURE_SETS,
        (hex_sizes.MIN_SIZE, hex_sizes.MAX_SIZE),
        (11, 9, 13, 11, 7),
        _empty_hex,
        lambda *_: None,
    ),
}


def game_of(features: str) -> str | None:
    return next((name for name, kind in GAMES.items() if features in kind.feature_sets), None)


def feature_set(contract: Contract) -> FeatureSet:
    if contract.game not in GAMES:
        raise MiaiError(f"the network plays {contract.game!r}, which this version of Miai does not")
    known = GAMES[contract.game].feature_sets
    if contract.features not in known:
        raise MiaiError(f"the network reads unknown features, {contract.features!r}: upgrade Miai")
    return known[contract.features]


def usual_sizes(contract: Contract) -> list[int]:
    return [contract.nearest_size(size) for size in GAMES[contract.game].sizes]
