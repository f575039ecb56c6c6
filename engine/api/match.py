"""`match`: engines of this process, or GTP commands, play each other."""

from __future__ import annotations

import contextlib
import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from engine.api.engine import Engine
from engine.api.game import Game
from engine.errors import MiaiError


@dataclass(frozen=True, eq=False)
class MatchResult:
    """How a match ended, for its first engine. It prints as the command's summary."""

    names: tuple[str, str]
    wins: int
    losses: int
    draws: int  # and games with no result
    elo: float  # infinite after only wins or only losses
    elo_interval: tuple[float, float]  # 95%
    accepted: str | None  # "H0" or "H1", if a sequential test has decided
    games: tuple[Game, ...] = field(repr=False)  # in the order of the schedule
    results: tuple[str, ...] = field(repr=False)  # of each game, as in "B+R"
    colours: tuple[str, ...] = field(repr=False)  # the first engine's in each
    summary: str = field(repr=False)

    @property
    def score(self) -> float:
        """The share of the points, where a draw is half."""
        return (self.wins + self.draws / 2) / len(self.games)

    def __str__(self) -> str:
        return self.summary


def match(
    first: Engine | str,
    second: Engine | str,
    *,
    games: int | None = None,
    size: int | tuple[int, int] | None = None,
    game: str | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> MatchResult:
    """Play a match. Each side is an `Engine` or a GTP command line.

    It takes the other options of `miai match` as keywords too, such as `komi`, `clock` and `sprt`.
    The game and the size are by default those of the first `Engine`.
    """
    from engine.api.local_gtp import LocalEngine
    from engine.tools.match.plan import Side, plan_match
    from engine.tools.match.report import Standing
    from engine.tools.match.series import Match, saver

    def side(given: Engine | str) -> Side:
        if not isinstance(given, Engine | str):
            raise TypeError(f"expected a miai.Engine or a command, not {type(given).__name__}")
        return partial(LocalEngine, given) if isinstance(given, Engine) else given

    for usual in (each.new_game() for each in (first, second) if isinstance(each, Engine)):
        game, size = game or usual.name, usual.width if size is None else size
        if usual.name != game:
            raise MiaiError(f"one of the engines plays {usual.name.title()}, not {game.title()}")
    sides = side(first), side(second)
    series = Match(plan_match(*sides, game=game or "go", games=games, size=size, **options))
    save, standing, played = saver(Path(out) if out else None), Standing(series), []
    with contextlib.closing(series.play()) as outcomes:
        for outcome in outcomes:
            standing.add(outcome, save(outcome.record))
            played.append(outcome)
            if standing.accepted:
                break
    played.sort(key=lambda outcome: outcome.pairing.number)
    elo, low, high = standing.estimate
    return MatchResult(
        series.names,
        *standing.counts(),
        elo=elo,
        elo_interval=(low, high),
        accepted=standing.accepted,
        games=tuple(Game(each.pairing.game) for each in played),
        results=tuple(each.record.get("RE") for each in played),
        colours=tuple(each.pairing.colour.letter for each in played),
        summary=standing.text(),
    )
