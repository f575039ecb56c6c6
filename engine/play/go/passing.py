"""When to pass. The search knows who is winning; this knows what it takes to finish the game.

With people, the game ends once the borders are sealed, and nothing is filled in. Under
Tromp-Taylor rules and in a clean-up, every stone left on the board counts, so the dead are
captured first. The tests here use ownership, since a network's lead is a few points out even in a
finished position.

| The search's best move                       | What is played                                   |
|----------------------------------------------|--------------------------------------------------|
| a stone, while the count may still change    | that stone                                       |
| a pass, or a stone that would change nothing | the best harmless finishing move, else a pass    |
| the same, where an answering pass would win  | any harmless stone, else the best of the others  |
"""

import numpy as np

from engine.games.game import signs
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, regions
from engine.games.go.rules import Scoring
from engine.play.go.scoring import Verdict
from engine.play.request import Analysis
from engine.search.candidates import Candidate

LATE_OWNERSHIP = 0.7  # mean certainty of ownership from which a game may be about to end
LATE_PASS_PRIOR = 0.02
# The share of the board filled. Until then, handicap stones can seem to own all of a small board.
HANDICAP_OPENING = 0.35
FINISHING_PRIOR = 0.25  # the share of the root's prior that goes to passing and to finishing moves
VALUE_TOLERANCE = 0.3  # how much worse than the best move a finishing move may look
# And the first pass. A needless defence costs a point only under territory scoring.
PASS_RISK = {Scoring.AREA: 0.1, Scoring.TERRITORY: 0.5}
SAFE_OWNERSHIP = 0.5


def may_end(game: Go, policy: np.ndarray, ownership: np.ndarray) -> bool:
    """A cheap test of whether the position deserves a verdict."""
    if _opponent_passed(game):
        return True
    if game.handicap and np.count_nonzero(game.stones()) < HANDICAP_OPENING * game.points:
        return False
    likely = policy[game.pass_move] > LATE_PASS_PRIOR or np.abs(ownership).mean() > LATE_OWNERSHIP
    return bool(likely)


class Ending:
    """Knows the finishing moves that are owed before a pass: seals, dame that score, captures."""

    def __init__(self, game: Go, verdict: Verdict) -> None:
        self._game, self._sign = game, game.to_move.sign
        self.is_settled = not verdict.unsettled.any()
        self.is_at_hand = self.is_settled or _opponent_passed(game)
        self._counted = self._sign * signs(verdict.area).ravel()  # 1 for our points, -1 for theirs
        lead, stones = self._counted.sum() - self._sign * game.total_komi, game.stones()  # by area

        must_capture = not game.rules.removes_dead_stones
        captives = verdict.dead & (stones == game.to_move.opponent) & must_capture
        self._has_captives = bool(captives.any())
        # The opponent could answer a pass, and so end a game that we have won with a count we lose.
        self._pass_is_fatal = must_capture and self._sign * game.area_score() <= 0 < lead

        dame = verdict.area == 0
        is_close = abs(lead) <= np.count_nonzero(dame)
        self._dame_count = game.rules.scoring is Scoring.AREA and (
            is_close or must_capture or not _opponent_passed(game)
        )
        finishing = verdict.unsettled | adjacent(captives) | (dame & self._dame_count)
        self._pass_alive = self._sign * signs(game.pass_alive()).ravel()
        self._finishing = np.append(finishing & (stones == 0), False)

    def priors(self, policy: np.ndarray) -> np.ndarray:
        """Root priors that make sure the search looks at what `choose` will want to know."""
        # Nothing can change a pass-alive area, except taking prisoners out of it.
        futile = np.append(self._pass_alive != 0, False) & ~self._finishing
        priors, wanted = policy * ~futile, self._finishing & (policy > 0)
        wanted[self._game.pass_move] = True
        share = FINISHING_PRIOR if self.is_settled else FINISHING_PRIOR * policy[-1] ** 0.5
        return (1 - share) * priors / priors.sum() + share * wanted / wanted.sum()

    def choose(self, analysis: Analysis) -> int:
        """Pick from all of the root's candidates, tried or not."""
        best, pass_move = analysis.candidates[0], self._game.pass_move
        if best.move != pass_move and not self._is_pointless(analysis, best.move):
            return best.move
        stones = [each for each in analysis.candidates if each.move != pass_move]
        wanted = [each for each in stones if self._finishing[each.move]]
        if self._pass_is_fatal or (self._has_captives and best.move != pass_move):
            wanted += stones  # such as a connection that the capture needs first
        for candidate in wanted:
            if self._is_harmless(analysis, candidate):
                return candidate.move
        may_pass = len(stones) < len(analysis.candidates) and not self._pass_is_fatal
        return pass_move if may_pass or not stones else stones[0].move

    def _is_pointless(self, analysis: Analysis, move: int) -> bool:
        """Whether the game is settled, and neither this move nor a pass would change the count."""
        if not self.is_settled or self._finishing[move]:
            return False
        if self._counted[move] == 0 and (self._dame_count or not _opponent_passed(self._game)):
            return False
        best, passing = analysis.candidates[0], self._passing(analysis)
        risk = self._sign * (best.summary.value - passing.summary.value)
        if risk > PASS_RISK[self._game.rules.scoring] and not _opponent_passed(self._game):
            return False
        gains = self._ownership(analysis, move)[self._counted < 0] > 0
        losses = self._ownership(analysis, self._game.pass_move)[self._counted > 0] < 0
        return not (gains.any() or losses.any())

    def _passing(self, analysis: Analysis) -> Candidate:
        passes = (each for each in analysis.candidates if each.move == self._game.pass_move)
        return next(passes, analysis.candidates[0])  # unless the user has banned it

    def _is_harmless(self, analysis: Analysis, candidate: Candidate) -> bool:
        if self._pass_alive[candidate.move] > 0 and not self._is_self_atari(candidate.move):
            return True  # taking prisoners at home
        best = analysis.candidates[0]
        safe = self._ownership(analysis, best.move) > SAFE_OWNERSHIP
        lost = safe & (self._ownership(analysis, candidate.move) < 0)
        worse_by = self._sign * (best.summary.value - candidate.summary.value)
        if worse_by >= VALUE_TOLERANCE or lost.any():
            return False
        costs_a_point = (
            self._game.rules.scoring is Scoring.TERRITORY and self._counted[candidate.move] > 0
        )
        if costs_a_point and not candidate.summary.visits:
            return False
        # With no search to tell, this could be the last liberty but one of a seki.
        return candidate.summary.visits > 1 or not self._is_self_atari(candidate.move)

    def _is_self_atari(self, move: int) -> bool:
        after = self._game.copy()
        after.play(move)
        stones = after.stones()
        chains = regions(stones == self._game.to_move)
        chain = next((chain for chain in chains if chain.flat[move]), None)
        return chain is None or int((adjacent(chain) & (stones == 0)).sum()) <= 1

    def _ownership(self, analysis: Analysis, move: int) -> np.ndarray:
        return self._sign * analysis.ownership_after(move)


def _opponent_passed(game: Go) -> bool:
    return bool(game.history) and game.history[-1] == (game.to_move.opponent, game.pass_move)
