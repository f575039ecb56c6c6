"""When to pass. The search knows who is winning; this knows what it takes to finish the game.

With people, the game ends once the borders are sealed, and nothing is filled in. Under
Tromp-Taylor rules and in a clean-up, every stone left on the board counts, so the dead are
captured first.
"""

import numpy as np

from engine.games.go.game import Go
from engine.games.go.regions import adjacent
from engine.play.judge import Verdict, final_lead
from engine.search.candidates import Candidate

LATE_OWNERSHIP = 0.7  # mean certainty of ownership from which a game may be about to end
LATE_PASS_PRIOR = 0.02
CHORE_PRIOR = 0.25  # the share of the root's prior that goes to the moves which finish the game
# How much worse than passing a move may look, and still be played to finish the game.
VALUE_TOLERANCE = 0.2
LEAD_TOLERANCE = 2.5
# What the search must expect to gain over the count, to play on in a settled position.
WORTHWHILE_POINTS = 2.5


def may_end(game: Go, policy: np.ndarray, ownership: np.ndarray) -> bool:
    """A cheap test of whether the position deserves a verdict."""
    likely = policy[game.pass_move] > LATE_PASS_PRIOR or np.abs(ownership).mean() > LATE_OWNERSHIP
    return bool(likely or _opponent_passed(game))


class Ending:
    def __init__(self, game: Go, verdict: Verdict) -> None:
        self._game, self._verdict = game, verdict
        self._sign = game.to_move.sign
        self._must_capture = not game.rules.removes_dead_stones
        self._counted_lead = self._sign * final_lead(game, verdict.dead)
        stones = game.stones()
        prey = verdict.dead & (stones == game.to_move.opponent) & self._must_capture
        self._chores = np.append(verdict.unsettled | (adjacent(prey) & (stones == 0)), False)
        # Nothing can change a pass-alive area, except taking prisoners out of it.
        self._futile = np.append(game.pass_alive() != 0, False) & ~self._chores

    def priors(self, policy: np.ndarray) -> np.ndarray:
        """Root priors that make sure the search looks at what `choose` will want to know."""
        priors = policy * ~self._futile
        wanted = self._chores & (policy > 0)
        wanted[-1] = True
        return (1 - CHORE_PRIOR) * priors / priors.sum() + CHORE_PRIOR * wanted / wanted.sum()

    def choose(self, candidates: list[Candidate]) -> int:
        """Pick from all of the root's candidates, tried or not, best first."""
        best, pass_move = candidates[0], self._game.pass_move
        if self.is_finished(best):
            return pass_move
        if best.move != pass_move:
            return best.move
        harmless = [other for other in candidates[1:] if self._is_harmless(other, best)]
        chores = [other for other in harmless if self._chores[other.move]]
        if chores:
            return chores[0].move
        if self._must_capture and self._sign * self._game.area_score() <= 0 < self._counted_lead:
            return (harmless or candidates[1:] or candidates)[0].move  # an answering pass would win
        return pass_move

    def is_finished(self, best: Candidate) -> bool:
        """Whether to stop, although the search may have found something to play."""
        if self._chores.any():
            return False
        if self._must_capture and self._sign * self._game.area_score() <= 0:
            return False
        expected = self._sign * best.summary.lead
        would_lose_by_stopping = self._counted_lead <= 0 < self._sign * best.summary.value
        if expected > self._counted_lead + WORTHWHILE_POINTS or would_lose_by_stopping:
            return False
        if best.move == self._game.pass_move or self._verdict.area.flat[best.move] != 0:
            return True
        # Dame are left. Under area scoring each is a point, which a close game cannot spare.
        is_clear = abs(self._counted_lead) > np.count_nonzero(self._verdict.area == 0)
        by_territory = self._game.position.territory_scoring
        return _opponent_passed(self._game) and bool(is_clear or by_territory)

    def _is_harmless(self, candidate: Candidate, passing: Candidate) -> bool:
        ours, theirs = candidate.summary, passing.summary
        return (
            self._sign * (theirs.value - ours.value) < VALUE_TOLERANCE
            and self._sign * (theirs.lead - ours.lead) < LEAD_TOLERANCE
        )


def _opponent_passed(game: Go) -> bool:
    return bool(game.history) and game.history[-1] == (game.to_move.opponent, game.pass_move)
