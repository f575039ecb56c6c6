"""From a user's choices to the games that a match will play."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.tools.gtp_client import DEFAULT_TIMEOUT, GtpConnection
from engine.tools.match.clock import TimeControl
from engine.tools.match.elo import Sprt
from engine.tools.match.game import Conditions
from engine.tools.match.openings import from_file
from engine.tools.match.referee import Referee, Terms, referee_for

USUAL_GAMES = 100
USUAL_SPRT_GAMES = 20_000
MAX_SPRT_ELO = 2000
MAX_PARALLEL = 256
MAX_COUNT = 10**6

Side = str | Callable[[], GtpConnection]  # a command line, or what starts an engine in this process


@dataclass(frozen=True)
class Plan:
    """A match that is ready to be played."""

    sides: tuple[Side, Side]
    referee: Referee[Any]
    openings: Iterator[Game]
    games: int
    colours: tuple[Colour, ...]  # the first engine's, in each opening
    setups: tuple[Sequence[str], Sequence[str]]  # lines of GTP for each engine when it starts
    outside_referee: str | None
    conditions: Conditions
    parallel: int
    timeout: float
    sprt: Sprt | None


def plan_match(
    first: Side,
    second: Side,
    *,
    game: str = "go",
    games: int | None = None,
    size: int | tuple[int, int] | None = None,
    rules: str | None = None,
    komi: float | None = None,
    handicap: int = 0,
    swap: bool = False,
    colour: str = "both",
    openings: Path | str | None = None,
    opening_moves: int | None = None,
    seed: int = 0,
    referee: str | None = None,
    first_setup: Sequence[str] = (),
    second_setup: Sequence[str] = (),
    clock: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    max_moves: int | None = None,
    parallel: int = 1,
    sprt: Sequence[float] | None = None,
) -> Plan:
    """Check the choices, which are the options of `miai match`, and settle what they leave open."""
    _check_whole(1, MAX_COUNT, games=games, max_moves=max_moves)
    _check_whole(0, MAX_COUNT, handicap=handicap, opening_moves=opening_moves)
    _check_whole(1, MAX_PARALLEL, parallel=parallel)
    if not 0 < timeout < math.inf:
        raise MiaiError("--timeout must be a positive number of seconds")
    if sprt and not (len(sprt) == 2 and -MAX_SPRT_ELO <= sprt[0] < sprt[1] <= MAX_SPRT_ELO):
        raise MiaiError(f"--sprt needs ELO0 below ELO1, both within {MAX_SPRT_ELO} of 0")
    colours = tuple(Colour) if colour == "both" else (Colour.parse(colour),)

    board = (size, size) if isinstance(size, int) else size
    judge = referee_for(Terms(game, board, rules, komi, handicap, swap))
    start, usual_games = judge.new_game(), USUAL_SPRT_GAMES if sprt else USUAL_GAMES
    if openings and handicap:
        raise MiaiError("--handicap cannot be added to --openings: put the stones in the file")
    if openings:
        starts: Iterator[Game] = map(
            judge.under_terms, from_file(Path(openings), start, opening_moves, seed)
        )
    else:
        starts = judge.openings(start, opening_moves, seed)
        if not sprt and (full_round := judge.count_openings(start, opening_moves)):
            usual_games = full_round * len(colours)
    return Plan(
        sides=(first, second),
        referee=judge,
        openings=starts,
        games=games or usual_games,
        colours=colours,
        setups=(_gtp_lines(first_setup), _gtp_lines(second_setup)),
        outside_referee=referee,
        conditions=Conditions(max_moves, TimeControl.parse(clock) if clock else None),
        parallel=parallel,
        timeout=timeout,
        sprt=Sprt(*sprt) if sprt else None,
    )


def _check_whole(least: int, most: int, **numbers: int | None) -> None:
    for name, number in numbers.items():
        if number is not None and not (isinstance(number, int) and least <= number <= most):
            option = name.replace("_", "-")
            raise MiaiError(f"--{option} must be a whole number from {least} to {most}")


def _gtp_lines(texts: Sequence[str]) -> list[str]:
    """Strip comments from lines of GTP. An engine would never answer an empty line."""
    texts = texts.splitlines() if isinstance(texts, str) else texts
    lines = [" ".join(text.partition("#")[0].split()) for text in texts]
    if not all(lines):
        raise MiaiError("each line of --first-setup and --second-setup must be a GTP command")
    return lines
