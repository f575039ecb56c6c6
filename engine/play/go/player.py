"""Go's player: whether to play, pass or resign."""

from collections.abc import Callable

from engine.errors import MiaiError
from engine.evaluation.evaluators import KomiCurve
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play import choice
from engine.play.clock import GameClock
from engine.play.go.dynamic_komi import DynamicKomi
from engine.play.go.human import Imitator
from engine.play.go.passing import Ending, may_end
from engine.play.go.rank import RankedPlayer, is_hopeless
from engine.play.go.resigning import Resigner
from engine.play.go.scoring import Scorer
from engine.play.go.solving import DEFAULT_SECONDS, Solution, solve
from engine.play.player import Decision, Player, led_by
from engine.play.request import Analysis, Request, RootEvaluation
from engine.play.settings import PlayerSettings

WARM_UP_SIZE = 5
SCORING_SHARE = 0.4  # of the budget, at most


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
        self._ranked: RankedPlayer | None = None
        self.set_rank(settings.rank)

    def set_rank(self, rank: str) -> None:
        """Play at a rank such as "8k" from now on. With none, play at full strength."""
        if rank and self._ranked is None:
            self._ranked = RankedPlayer(self.settings.seed)
        self.settings.rank = rank

    def ponder(self, game: Go, should_stop: Callable[[], bool]) -> None:
        if not self.settings.rank:
            super().ponder(game, should_stop)

    @property
    def takes_profile(self) -> bool:
        return super().takes_profile or bool(self._imitator and self._imitator.takes_profile)

    def komi_curve(self, game: Go) -> KomiCurve:
        """Draw the curve from one evaluation, or under plain UCT from a few rollouts."""
        if curve := self.analyst.evaluate(game).estimate.curve:
            return curve
        raise MiaiError("a komi curve needs a network with a komi head or a score head")

    @property
    def solving_seconds(self) -> float:
        """The time for a problem of life and death, where the caller names none."""
        return DEFAULT_SECONDS if self.settings.move_time is None else self.settings.move_time

    def solve(self, game: Go, group: int | None = None, seconds: float | None = None) -> Solution:
        """Read out life and death, in the half of the tree's memory that is kept for copying it."""
        seconds = self.solving_seconds if seconds is None else seconds
        memory, threads = self.settings.tree_memory // 2, self.analyst.threads
        return solve(self.network, game, group, seconds, memory=memory, threads=threads)

    def forget(self, reseed: bool = False) -> None:
        super().forget(reseed)
        self._dynamic_komi.forget()
        self.scorer.forget()
        self._resigner = Resigner()
        if reseed and self._imitator:
            self._imitator.reseed()
        if self._ranked:
            self._ranked.forget(reseed)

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
        if self._ranked and self.settings.rank:
            return self._decide_at_rank(self._ranked, game, request)
        first = self.analyst.evaluate(game, request)
        ending = self._ending(game, first, request)
        priors = first.policy if request.priors is None else request.priors
        priors = ending.priors(priors) if ending else priors
        # The last moves are played at the real komi, and by the search alone.
        is_last = ending is not None and ending.is_at_hand
        imitator = None if is_last else self._imitator
        is_drawn = choice.is_drawn(self.settings) and not is_last
        if imitator:
            priors = imitator.guide(game, priors)
        extra_komi = 0.0 if is_last else self._dynamic_komi.now(game, first.estimate)
        request = request._replace(
            extra_komi=extra_komi,
            # Visits kept from before the game was settled would not have weighed the pass.
            reuses_tree=request.reuses_tree and not (ending and ending.is_settled),
            min_candidates=len(priors) if ending or imitator or is_drawn else 2,
            max_candidates=None,
        )
        analysis = self._search(game, request, priors)
        self._dynamic_komi.plan(game, extra_komi, None if is_last else analysis.estimate)

        move = ending.choose(analysis) if ending and not extra_komi else _best_stone(analysis)
        if imitator and move != game.pass_move:
            move = imitator.choose(analysis := analysis.with_symmetric_moves())
        elif is_drawn and move == analysis.candidates[0].move:  # and so is no chore
            move, analysis = self._drawn(analysis)
        finishes = move == game.pass_move and game.position.passes > 0
        resigns = not finishes and self._resigner.gives_up(game, analysis.root, self.settings)
        return Decision(None if resigns else move, led_by(analysis, move))

    def _decide_at_rank(self, ranked: RankedPlayer, game: Go, request: Request) -> Decision:
        rank, networks = self.settings.rank, (self.roots.human_model, self.network)
        human_style = next((each for each in networks if each and each.contract.profile), None)
        move, analysis = ranked.choose(game, request, rank, human_style)
        may_resign = move != game.pass_move and is_hopeless(analysis, rank)
        resigns = may_resign and self._resigner.gives_up(game, analysis.root, self.settings)
        return Decision(None if resigns else move, led_by(analysis, move))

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


def _best_stone(analysis: Analysis) -> int:
    """The best move but a pass, for a game that is far from its end."""
    moves = [candidate.move for candidate in analysis.candidates]
    return next((move for move in moves if move != analysis.game.pass_move), moves[0])
