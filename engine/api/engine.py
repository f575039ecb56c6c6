"""`Engine`: a loaded player, for a Python program to ask."""

from __future__ import annotations

import contextlib
import os
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from engine.api.game import Game, new_game, state_of
from engine.api.results import (
    Analysis,
    NetworkOutput,
    ReviewedMove,
    Solution,
    analysis_of,
    output_of,
    reviewed_moves,
)
from engine.errors import MiaiError
from engine.games import game as rules_of
from engine.networks.games import size_warning, usual_sizes
from engine.play.clock import Budget, TimeControl
from engine.play.request import Bans, Request
from engine.startup.loading import load_player
from engine.startup.options import options_from_keywords

if TYPE_CHECKING:
    from engine.play.player import Player


class Engine:
    """A network and a search. It takes the command line's options as keywords.

    As in `Engine(weights="b10c128.bin.gz", move_time=1, search={"exploration": 1.1})`. Any thread
    may call it, and calls take turns.
    """

    def __init__(self, *, config: str | os.PathLike[str] | None = None, **options: Any) -> None:
        self._options = options_from_keywords(options, Path(config) if config else None)
        self._player: Player[Any] | None = load_player(self._options)
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the network and the tree."""
        with self._lock:
            self._player = None

    def new_game(self, size: int | tuple[int, int] | None = None, **terms: Any) -> Game:
        """Set up this engine's game, on its usual board. The terms are those of `miai.new_game`."""
        with self._using() as player:
            size = usual_sizes(player.network.contract)[0] if size is None else size
        if self._options.game == "go":
            terms.setdefault("rules", self._options.rules.to_json())
        return new_game(self._options.game, size, **terms)

    def analyse(
        self,
        game: Game,
        *,
        visits: int | None = None,
        seconds: float | None = None,
        allow: Iterable[str] | None = None,
        avoid: Iterable[str] = (),
    ) -> Analysis:
        """Search a position. `allow` and `avoid` restrict the first move.

        With neither limit given here, those of the engine's options hold.
        """
        state = state_of(game)
        bans = Bans(state)
        bans.avoid(state.to_move, _moves(state, avoid), depth=1)
        if allow is not None:
            bans.allow(state.to_move, _moves(state, allow), depth=1)
        with self._using(state) as player:
            request = _request(player, visits, seconds)._replace(bans=bans.depths)
            return analysis_of(player.outcome(state) or player.analyst.analyse(state, request))

    def analyse_many(
        self, games: Iterable[Game], *, visits: int | None = None, seconds: float | None = None
    ) -> list[Analysis]:
        """Search each position within these limits. On a GPU, their leaves share batches."""
        from engine.play.batching import analyse_many

        states = [state_of(game).copy() for game in games]
        with self._using(*states) as player:
            request = _request(player, visits, seconds)
            found = dict(analyse_many(player.analyst, states, request))
            return [
                analysis_of(player.outcome(state) or found[index])
                for index, state in enumerate(states)
            ]

    def review(self, game: Game) -> list[ReviewedMove]:
        """Search every position of a game of Go or Hex, as `miai review` does, and grade its moves.

        A move that cannot be judged is left out, such as Hex's first, which might be swapped.
        """
        from engine.records.games import from_game
        from engine.tools.review.positions import main_line_of
        from engine.tools.review.study import Effort, study

        with self._using(state := state_of(game)) as player:
            line = main_line_of(from_game(state), getattr(state, "rules", self._options.rules))
            effort = Effort.of(player.settings)
            return reviewed_moves(study(player.analyst, line, effort, searched=lambda: None))

    def choose_move(self, game: Game) -> str:
        """Choose as GTP's `genmove` does, without playing. The answer may be "resign"."""
        with self._using(state := state_of(game)) as player:
            move = player.decide(state).move
        return "resign" if move is None else state.format_move(move)

    def evaluate(self, game: Game, symmetry: int = 0) -> NetworkOutput:
        """Ask the network alone, showing it the board in one of its symmetries."""
        with self._using(state := state_of(game)) as player:
            return output_of(state, player.evaluate_raw(state, symmetry))

    def solve(
        self, game: Game, group: str | None = None, *, seconds: float | None = None
    ) -> Solution:
        """Read out the life and death of the Go group on a vertex, or of the one most at stake."""
        from engine.games.go.game import Go
        from engine.play.go.player import GoPlayer

        if seconds is not None and not seconds >= 0:
            raise MiaiError("seconds must be 0 or more")
        with self._using(state := state_of(game)) as player:
            if not (isinstance(player, GoPlayer) and isinstance(state, Go)):
                raise MiaiError(f"only Go has life and death to solve, and not {state.name}")
            stone = None if group is None else state.parse_move(group)
            return Solution(**player.solve(state, stone, seconds).in_words(state))

    def set_clock(
        self, main: float | None, *, byo_yomi: float = 0, periods: int = 1, increment: float = 0
    ) -> None:
        """Give both players a fresh clock, in seconds, for `choose_move` to keep. None stops it."""
        if byo_yomi and increment:
            raise MiaiError("a clock has byo-yomi or an increment, and not both")
        with self._using() as player:
            if main is None:
                player.clock.set_control(None)
            elif byo_yomi:
                player.clock.set_control(TimeControl.byo_yomi(main, byo_yomi, periods))
            else:
                player.clock.set_control(TimeControl.fischer(main, increment))

    def ponder(self, game: Game, seconds: float) -> None:
        """Think on the opponent's turn, so that the next `choose_move` has a tree to start from."""
        end = time.monotonic() + seconds
        with self._using(state := state_of(game)) as player:
            if not state.is_over:
                player.ponder(state, lambda: time.monotonic() >= end)

    def clear_cache(self) -> None:
        """Forget earlier searches. With a `seed` and one thread, what follows repeats exactly."""
        with self._using() as player:
            player.forget(reseed=player.settings.seed is not None)

    @contextlib.contextmanager
    def _using(self, *states: rules_of.Game) -> Iterator[Player[Any]]:
        from engine.evaluation.network import check_fit

        with self._lock:
            if self._player is None:
                raise MiaiError("the engine is closed")
            for state in states:
                check_fit(contract := self._player.network.contract, state)
                if warning := size_warning(contract, state.width, state.height):
                    warnings.warn(warning, stacklevel=4)  # past the context manager, to the caller
            yield self._player


def _request(player: Player[Any], visits: int | None, seconds: float | None) -> Request:
    """A search of a fresh tree, so that an answer does not depend on the question before it."""
    if (visits is not None and visits < 1) or (seconds is not None and not seconds >= 0):
        raise MiaiError("visits must be 1 or more, and seconds 0 or more")
    if visits is None and seconds is None:
        return player.limited(Request(reuses_tree=False))
    budget = None if seconds is None else Budget(seconds, seconds)
    return Request(visits, budget, reuses_tree=False)


def _moves(state: rules_of.Game, vertices: Iterable[str]) -> list[int]:
    named = map(state.parse_move, vertices.split() if isinstance(vertices, str) else vertices)
    return [move for move in named if move <= state.pass_move]  # no search has Hex's swap
