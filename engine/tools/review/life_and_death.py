"""Finding the groups that lived or died by a mistake.

A swing in the network's ownership only names a suspect. The solver then reads that group out before
the move and after it, and nothing is said unless it proves both results.
"""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.regions import regions
from engine.play.analyst import Analyst
from engine.play.go.solving import Solution, solve
from engine.tools.review.findings import ranked
from engine.tools.review.study import Effort, Review

MOST_SUSPECTS = 8  # in a game, from its worst mistakes
SOLVING_TIME = 4  # for one position, in units of a position's time in the review
MOST_SECONDS = 10.0
OVERRUN = 3  # times its limit: a reading that took so long was loading kernels, and is made again
LEAST_SWING = 0.5  # of a chain's ownership, which runs from -1 to 1
LEAST_STONES = 3  # fewer are a capture, not a group

_FOR_THE_DEFENDER = ("dead", "ko", "seki", "alive")  # the solver's results, from the worst
_STATES = {"alive": "alive", "seki": "alive in seki", "ko": "a ko", "dead": "dead"}
_BY_DEFENDER = {"alive": "live", "seki": "live in seki", "ko": "fight a ko for life"}
_BY_ATTACKER = {"dead": "kill {}", "ko": "turn {} into a ko", "seki": "turn {} into a seki"}


class Fate(NamedTuple):
    """What one move did to a group. Results are "alive", "seki", "ko" or "dead"."""

    defender: Colour
    target: int  # one of its stones
    stones: tuple[int, ...]
    before: str  # the result that the mover could have had
    after: str  # the one that the opponent can now have
    missed_line: tuple[int, ...]  # from the vital point; empty if the group needed no move
    punishment: tuple[int, ...]  # the opponent's; empty if the move itself settled the group

    def sentence(self, before: Game) -> str:
        """Say what happened, in words for a player. `before` is the position before the move."""
        group = f"{self.defender.name.title()}'s group at {before.format_move(self.target)}"

        def deed(side: Colour, result: str, line: tuple[int, ...], target: str) -> str:
            verbs = _BY_DEFENDER if side is self.defender else _BY_ATTACKER
            return f"{verbs[result].format(target)} with {before.format_move(line[0])}"

        mover, opponent = before.to_move, before.to_move.opponent
        then, now = f"{group} was {_STATES[self.before]}", f"it is {_STATES[self.after]}"
        if self.missed_line:
            who = group if mover is self.defender else mover.name.title()
            then = f"{who} could {deed(mover, self.before, self.missed_line, group)}"
        if self.punishment:
            who = "it" if opponent is self.defender else opponent.name.title()
            now = f"{who} can {deed(opponent, self.after, self.punishment, 'it')}"
        return f"{then}. Now {now}."


def suspects(analyst: Analyst, review: Review) -> dict[int, int]:
    """By the number of a mistake, a stone of the chain whose ownership it changed most."""
    may_read = analyst.settings.evaluation.knowledge and "ownership" in review.contract.heads
    if not may_read or not isinstance(review.positions[0].game, Go):
        return {}
    stones = ((number, _suspect(review, number)) for number in ranked(review.losses))
    return dict([(number, stone) for number, stone in stones if stone is not None][:MOST_SUSPECTS])


def find_fates(
    analyst: Analyst, review: Review, effort: Effort, solved: Callable[[], object]
) -> dict[int, Fate]:
    """By move number, the fates that are proved in time. `solved` is called for each suspect."""
    seconds = effort.seconds if math.isfinite(effort.seconds) else Effort().seconds
    seconds = min(SOLVING_TIME * seconds, MOST_SECONDS)

    def read_out(game: Go, stone: int) -> Solution:
        began, memory = time.monotonic(), analyst.settings.cache_memory
        solution = solve(analyst.network, game, stone, seconds, memory=memory)
        if not solution.proved and time.monotonic() - began > OVERRUN * seconds:
            return solve(analyst.network, game, stone, seconds, memory=memory)
        return solution

    fates = {}
    for number, stone in suspects(analyst, review).items():
        before, after = (review.positions[each].game for each in (number - 1, number))
        assert isinstance(before, Go) and isinstance(after, Go)
        with contextlib.suppress(MiaiError):  # a position that the solver refuses proves nothing
            if fate := fate_of(before, after, stone, read_out):
                fates[number] = fate
        solved()
    return fates


def fate_of(
    before: Go, after: Go, stone: int, read_out: Callable[[Go, int], Solution]
) -> Fate | None:
    """The fate of the group with this stone, if the move between two positions made it worse."""
    first = read_out(before, stone)
    if not first.proved or first.defender is None or first.target is None:
        return None
    if len(first.group) < LEAST_STONES or after.stones().flat[first.target] != first.defender:
        return None
    second = read_out(after, first.target)
    if not second.proved or second.defender is not first.defender:
        return None
    if first.target not in second.group:
        return None
    gain = _FOR_THE_DEFENDER.index(second.result) - _FOR_THE_DEFENDER.index(first.result)
    if (gain if before.to_move is first.defender else -gain) >= 0:
        return None
    results, lines = (first.result, second.result), (_line(first), _line(second))
    return Fate(first.defender, first.target, first.group, *results, *lines)


def _suspect(review: Review, number: int) -> int | None:
    game = review.positions[number - 1].game
    with_best, with_played = review.findings[number - 1].lines[0], review.findings[number]
    stones = game.stones()
    swing = game.to_move.sign * (with_best.ownership - with_played.ownership).reshape(stones.shape)
    chains = [chain for colour in Colour for chain in regions(stones == colour)]
    swung = [chain for chain in chains if swing[chain].mean() >= LEAST_SWING]
    if sum(chain.sum() for chain in swung) < LEAST_STONES:
        return None
    return int(np.argmax(max(swung, key=lambda chain: swing[chain].sum())))


def _line(solution: Solution) -> tuple[int, ...]:
    """The main line, if the result takes a move."""
    if not solution.moves:
        return ()
    return tuple(solution.lines[0] if solution.lines else ()) or solution.moves[:1]
