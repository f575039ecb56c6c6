"""Go's player: whether to play, pass or resign."""

from collections import deque

import numpy as np

from engine.evaluation.evaluators import KomiCurve
from engine.evaluation.go.komi_curve import has_curve, komi_curve
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.clock import GameClock
from engine.play.go.dynamic_komi import DynamicKomi
from engine.play.go.human import Imitator
from engine.play.go.passing import Ending, may_end
from engine.play.go.scoring import Scorer
from engine.play.player import Decision, Player
from engine.play.request import Analysis, Request, RootEvaluation
from engine.play.settings import PlayerSettings
from engine.search.candidates import Summary

WARM_UP_SIZE = 5
SCORING_SHARE = 0.4  # of the budget, at most

STREAK = 3  # own moves in a row that must look lost
EARLIEST = 0.2  # of the board filled with stones
MIN_DEFICIT = 2.0  # points: a closer game is played out and counted
# So far behind, as a share of the board, that one look is enough.
ROUT = 0.15
ROUT_WIN_RATE_SHARE = 0.25
# White expects each handicap stone to hand back this share of the board, until it is this full.
HANDICAP_STONE_WORTH = 0.04
HANDICAP_PATIENCE = 0.7
REMEMBERED = 256


class GoPlayer(Player[Go]):
    def __init__(
        self, network: Network, settings: PlayerSettings, clock: GameClock | None = None
    ) -> None:
        super().__init__(network, settings, clock)
        knows_ownership = settings.uct or "ownership" in network.contract.heads
        self.scorer = Scorer(self.evaluate_raw if knows_ownership else None)
        self._resigner = Resigner()
        self._dynamic_komi = DynamicKomi(network.contract, settings)
        self._imitator = Imitator(settings) if settings.human else None

    def komi_curve(self, game: Go) -> KomiCurve:
        """Draw the curve from one evaluation, or under plain UCT from a few rollouts."""
        by_rollouts = self.settings.uct and self.analyst.evaluate(game).estimate.curve
        return by_rollouts or komi_curve(self.network, game)

    def forget(self, reseed: bool = False) -> None:
        super().forget(reseed)
        self._dynamic_komi.forget()
        self.scorer.forget()
        self._resigner = Resigner()
        if reseed and self._imitator:
            self._imitator.reseed()

    def place_handicap(self, game: Go, stones: int) -> list[int]:
        """Choose the customary points while they last, and then the policy's choices."""
        customary = min(stones, max_fixed_handicap(game.width, game.height))
        points = fixed_handicap(customary, game.width, game.height) if customary else []
        while len(points) < stones:
            setup = [Turn(Colour.BLACK, point) for point in points]
            policy = self.evaluate_raw(Go(game.width, game.height, game.rules, setup=setup)).policy
            points.append(int(policy[:-1].argmax()))
        return points

    def _decide(self, game: Go, request: Request) -> Decision:
        first = self.analyst.evaluate(game, request)
        ending = self._ending(game, first, request)
        priors = ending.priors(first.policy) if ending else first.policy
        # The last moves are played at the real komi, and by the search alone.
        is_last = ending is not None and ending.is_at_hand
        imitator = None if is_last else self._imitator
        if imitator:
            priors = imitator.guide(game, priors)
        extra_komi = 0.0 if is_last else self._dynamic_komi.now(game, first.estimate)
        request = request._replace(
            extra_komi=extra_komi,
            # Visits kept from before the game was settled would not have weighed the pass.
            reuses_tree=request.reuses_tree and not (ending and ending.is_settled),
            min_candidates=len(priors) if ending or imitator else 2,
            max_candidates=None,
        )
        analysis = self._search(game, request, priors)
        self._dynamic_komi.plan(game, extra_komi, None if is_last else analysis.estimate)

        move = ending.choose(analysis) if ending and not extra_komi else _best_stone(analysis)
        if imitator and move != game.pass_move:
            move = imitator.choose(analysis := analysis.with_symmetric_moves())
        finishes = move == game.pass_move and game.position.passes > 0
        threshold = self.settings.resign_below
        resigns = not finishes and self._resigner.gives_up(game, analysis.root, threshold)
        tried = [each for each in analysis.candidates if each.summary.visits or each.move == move]
        tried.sort(key=lambda candidate: candidate.move != move)
        return Decision(None if resigns else move, analysis._replace(candidates=tried))

    def _ending(self, game: Go, first: RootEvaluation, request: Request) -> Ending | None:
        if not may_end(game, first.policy, first.estimate.ownership):
            return None
        return Ending(game, self.scorer.verdict(game, request.deadline(SCORING_SHARE)))

    def _extra_komi_of_next_move(self, game: Go) -> float:
        return self._dynamic_komi.planned(game, moves_ago=1) or 0.0

    def _small_game(self) -> Go:
        game = Go(self._warm_up_size(WARM_UP_SIZE))
        game.play(0)
        game.play(game.pass_move)
        return game

    def _warm_up_outside_the_search(self, game: Go) -> None:
        super()._warm_up_outside_the_search(game)
        game.area_score()
        if has_curve(self.network.contract):
            self.komi_curve(game)


def _best_stone(analysis: Analysis) -> int:
    """The best move but a pass, for a game that is far from its end."""
    moves = [candidate.move for candidate in analysis.candidates]
    return next((move for move in moves if move != analysis.game.pass_move), moves[0])


class Resigner:
    """Decides when to give up."""

    def __init__(self) -> None:
        # Histories rather than a count, since some controllers replay the game before each move.
        self._lost: deque[int] = deque(maxlen=REMEMBERED)

    def gives_up(self, game: Go, outlook: Summary, threshold: float) -> bool:
        sign = game.to_move.sign
        win_rate, deficit = (1 + sign * outlook.value) / 2, -sign * outlook.lead
        filled = np.count_nonzero(game.stones()) / game.points
        if sign < 0 and game.handicap:
            if filled < HANDICAP_PATIENCE / 2:
                return False
            patience = max(1 - filled / HANDICAP_PATIENCE, 0)
            deficit -= game.handicap * HANDICAP_STONE_WORTH * game.points * patience
        knows_score = outlook.lead != 0 or outlook.stdev != 0
        if win_rate >= threshold or filled < EARLIEST or (knows_score and deficit < MIN_DEFICIT):
            return False
        turn = len(game.history)
        keys = [hash((game.start, *game.history[: turn - 2 * ago])) for ago in range(STREAK)]
        self._lost.append(keys[0])
        is_rout = win_rate < ROUT_WIN_RATE_SHARE * threshold and deficit > ROUT * game.points
        return is_rout or (turn >= 2 * (STREAK - 1) and all(key in self._lost for key in keys))
