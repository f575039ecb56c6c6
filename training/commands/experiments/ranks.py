"""The `ranks` command: fit the levels of `--rank` to a peer of known ranks, or check them.

A game's margin says much more than its winner does. So each pair of games gives an estimate of the
rank, by the present table, that would have drawn with the peer, and the next pair is played at the
mean of the estimates so far. This is Robbins and Monro's method.
"""

import functools
import itertools
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.network import evaluate_raw
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.networks.loading import open_network
from engine.networks.network import Network
from engine.play.go import levels
from engine.play.go.levels import (
    STRONGEST,
    Levels,
    level_of,
    levels_for,
    parse_rank,
    rank_name,
    rank_of,
)
from engine.play.go.rank import INTUITION, JUDGE, READING_LEVEL, RankedPlayer, open_points
from engine.play.request import NO_REQUEST
from engine.storage import write_atomically
from engine.tools.gtp_client import GtpClient
from engine.tools.match.elo import estimate, expected_score
from training.commands.experiments.results import Results, digest

KOMI = 7.5
USUAL_RANKS = tuple(map(parse_rank, ("20k", "15k", "8k", "3k", "2d")))
# As a share of the board. A rout counts as no more, or a side that wins seldom but by much would
# be taken for even.
WIDEST_MARGIN = 0.1
RANK_WORTH = 0.02  # what one rank adds to the mean of margins so limited
TOP_STEP = 0.75  # of the level for each rank above the peer's strongest
# Of the level for each rank, so that neither noise nor the peer runs two together. The first few
# visits gain nothing, so ranks that read need more.
LEAST_STEP, LEAST_READING_STEP = 0.14, 0.5
GAP = 4  # ranks between the two sides of a check with no peer
# The referee looks every so many moves, from this many moves for each point of the board. It ends
# the game once the lead is this share of the points that are still open.
LOOK_EVERY, FIRST_LOOK, DECIDED = 10, 0.4, 0.4
MAX_MOVES_PER_POINT = 1.5
STANDARD_ERRORS = 1.96
HEADING = """\
# The level of each rank, by the side of the board. `python -m training ranks` writes this file, and
# docs/players/human.md explains it. Run that again whenever go.onnx or human.onnx changes.
"""

Mover = Callable[[Go], int | None]  # None resigns


class Cell(NamedTuple):
    size: int
    rank: int

    def __str__(self) -> str:
        return f"{self.size}x{self.size} {rank_name(self.rank)}"


class Peer:
    """A GTP engine, which `set_rank` makes play at the rank that stands for {} in it."""

    def __init__(self, client: GtpClient, set_rank: str) -> None:
        self._client, self._set_rank = client, set_rank

    def begin(self, cell: Cell) -> Mover:
        for command in f"boardsize {cell.size}", "clear_board", f"komi {KOMI}":
            self._client.send(command)
        if self._set_rank:
            self._client.send(self._set_rank.replace("{}", rank_name(cell.rank)))
        return self._move

    def _move(self, game: Go) -> int | None:
        for colour, move in game.history[-1:]:
            self._client.send(f"play {colour.letter} {game.format_move(move)}")
        reply = self._client.send(f"genmove {game.to_move.letter}")
        return None if reply.lower() == "resign" else game.parse_move(reply)


class Arena:
    """Plays pairs of games. A trial is a level, and then its margins as Black and as White."""

    def __init__(self, referee: Network, peer: Peer | None) -> None:
        self._referee, self._peer, self._player = referee, peer, RankedPlayer()

    def pair(self, cell: Cell, level: float) -> list[float]:
        margins = []
        for colour in Colour:
            sides = {colour: self._mover(level), colour.opponent: self._opponent(cell)}
            margins.append(round(colour.sign * self._lead(Go(cell.size, komi=KOMI), sides), 1))
        return [level, *margins]

    def _mover(self, level: float) -> Mover:
        return lambda game: self._player.choose_at(game, NO_REQUEST, level)[0]

    def _opponent(self, cell: Cell) -> Mover:
        if self._peer:
            return self._peer.begin(cell)
        return self._mover(level_of(cell.rank - GAP, levels_for(cell.size**2)))

    def _lead(self, game: Go, sides: Mapping[Colour, Mover]) -> float:
        """Play until the game is decided, and return the referee's estimate of Black's lead."""
        while not game.is_over and len(game.history) < MAX_MOVES_PER_POINT * game.points:
            if (move := sides[game.to_move](game)) is None:
                return -game.to_move.sign * WIDEST_MARGIN * game.points
            game.play(move)
            moves = len(game.history)
            if moves % LOOK_EVERY == 0 and moves >= FIRST_LOOK * game.points:
                seen = evaluate_raw(self._referee, game)
                if abs(seen.lead) > DECIDED * open_points(seen.ownership):
                    return seen.lead
        return evaluate_raw(self._referee, game).lead


def run(arguments: Namespace) -> None:
    if not (arguments.peer or arguments.check):
        raise MiaiError("give the --peer to fit the ranks to, or --check them against each other")
    referee = open_network(arguments.referee)
    if not {"score", "ownership"} <= set(referee.contract.heads):
        raise MiaiError(f"{arguments.referee} cannot referee: it lacks a score or ownership")
    if not arguments.peer:
        return _measure(arguments, Arena(referee, None))
    with GtpClient(arguments.peer) as client:
        return _measure(arguments, Arena(referee, Peer(client, arguments.set_rank)))


def _measure(arguments: Namespace, arena: Arena) -> None:
    table = levels.shipped_levels()
    terms = {
        "networks": [digest(path) for path in (JUDGE, INTUITION, arguments.referee)],
        "peer": [arguments.peer, arguments.set_rank],
        "table": table if arguments.check else None,
    }
    results = Results(arguments.out, terms)
    cells = [
        Cell(size, rank)
        for size in arguments.sizes or table
        for rank in arguments.ranks or USUAL_RANKS
    ]

    def level(cell: Cell) -> float:
        trials = [] if arguments.check else results.of(str(cell))
        return fitted_level(cell, trials, levels_for(cell.size**2))

    def trial(cell: Cell, _: int) -> list[float]:
        return arena.pair(cell, level(cell))

    results.fill({str(cell): functools.partial(trial, cell) for cell in cells}, arguments.pairs)
    print("| Board and rank | Level | Games | Wins, % | Margin |\n|---|---|---|---|---|")
    for cell in cells:
        print(f"| {cell} | {level(cell):.2f} | {_figures(results.of(str(cell)))} |")
    if not arguments.check:
        fitted = updated(table, {cell: level(cell) for cell in cells})
        write_atomically(arguments.table, table_text(fitted).encode())
        print(f"wrote {arguments.table}")


def fitted_level(cell: Cell, trials: Sequence[Sequence[float]], old: Levels) -> float:
    """Estimate the level that is even with the peer. With no trials it is the old one."""
    estimates = [float(cell.rank)]
    for level, *margins in trials:
        shares = np.clip(np.array(margins) / cell.size**2, -WIDEST_MARGIN, WIDEST_MARGIN)
        estimates.append(rank_of(level, old) - shares.mean() / RANK_WORTH)
    # The first estimates were made furthest from the answer, so later ones count for more.
    return level_of(np.average(estimates, weights=np.sqrt(np.arange(len(estimates)) + 1)), old)


def updated(table: Mapping[int, Levels], fitted: Mapping[Cell, float]) -> dict[int, Levels]:
    """Put new levels into the table. The top rank follows the one below, unless it was fitted."""
    new = dict(table)
    for size in {cell.size for cell in fitted}:
        row = {rank: level for rank, level in levels_for(size**2).items() if rank != STRONGEST}
        row |= {cell.rank: level for cell, level in fitted.items() if cell.size == size}
        row.setdefault(STRONGEST, row[max(row)] + TOP_STEP * (STRONGEST - max(row)))
        new[size] = row
    return new


def table_text(table: Mapping[int, Levels]) -> str:
    lines = [HEADING]
    for size in sorted(table, reverse=True):
        ranks = sorted(table[size])
        rising = {ranks[0]: table[size][ranks[0]]}
        for below, rank in itertools.pairwise(ranks):
            step = LEAST_READING_STEP if rising[below] > READING_LEVEL else LEAST_STEP
            rising[rank] = max(table[size][rank], rising[below] + step * (rank - below))
        rows = [f"{rank_name(rank)} = {level:.2f}" for rank, level in rising.items()]
        lines += [f"[{size}]", *rows, ""]
    return "\n".join(lines)


def _figures(trials: Sequence[Sequence[float]]) -> str:
    """Word the games, the wins and the mean margin, with 95% intervals."""
    margins = np.array(trials)[:, 1:]
    wins = [100 * expected_score(elo) for elo in estimate(((1 + np.sign(margins)) / 2).tolist())]
    radius = STANDARD_ERRORS * margins.std(ddof=1) / margins.size**0.5
    return "{} | {:.0f} ({:.0f}-{:.0f}) | {:+.1f} +/- {:.1f}".format(
        margins.size, *wins, margins.mean(), radius
    )
