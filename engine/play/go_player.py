"""Go's judgement: whether to play, pass or resign."""

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.analyst import Analysis
from engine.play.budget import GO_LENGTH
from engine.play.dynamic_komi import DynamicKomi
from engine.play.ending import Ending, may_end
from engine.play.human import Imitator
from engine.play.judge import Judge
from engine.play.komi_curve import KomiCurve, has_curve, komi_curve
from engine.play.player import Decision, Limits, Player
from engine.play.resigning import Resigner
from engine.play.settings import PlayerSettings

WARM_UP_SIZE = 5
JUDGE_SHARE = 0.4  # of the budget, at most


class GoPlayer(Player[Go]):
    game_length = GO_LENGTH

    def __init__(self, network: Network, settings: PlayerSettings) -> None:
        super().__init__(network, settings)
        knows_ownership = settings.uct or "ownership" in network.contract.heads
        self.judge = Judge(self.glance if knows_ownership else None)
        self._resigner = Resigner()
        self._dynamic_komi = DynamicKomi(network.contract, settings)
        self._imitator = Imitator(settings) if settings.human else None

    def komi_curve(self, game: Go) -> KomiCurve:
        """From one evaluation, or under plain UCT from a few rollouts."""
        if self.settings.uct:
            self.analyst.look_at(game)
            if curve := self.analyst.first_prospects.curve:
                return curve
        return komi_curve(self.network, game)

    def anticipate(self, game: Go) -> None:
        self._look_as_opponent(game)
        self.analyst.shift_komi(self._dynamic_komi.planned(game, moves_ago=1) or 0.0)
        self.analyst.start()

    def forget(self, reseed: bool = False) -> None:
        super().forget(reseed)
        self._dynamic_komi.forget()
        if reseed and self._imitator:
            self._imitator.reseed()

    def place_handicap(self, game: Go, stones: int) -> list[int]:
        """The customary points while they last, and then the policy's choices."""
        customary = min(stones, max_fixed_handicap(game.width, game.height))
        points = fixed_handicap(customary, game.width, game.height) if customary else []
        while len(points) < stones:
            setup = [Turn(Colour.BLACK, point) for point in points]
            policy = self.glance(Go(game.width, game.height, game.rules, setup=setup)).policy
            points.append(int(policy[:-1].argmax()))
        return points

    def _decide(self, game: Go, limits: Limits) -> Decision:
        analyst = self.analyst
        analyst.look_at(game)
        ending = self._ending(game, limits)
        priors = ending.priors(analyst.policy) if ending else analyst.policy
        # The last moves are played at the real komi, and by the search alone.
        is_last = ending is not None and ending.is_at_hand
        imitator = None if is_last else self._imitator
        if imitator:
            priors = imitator.guide(game, priors)
        extra_komi = 0.0 if is_last else self._dynamic_komi.now(game, analyst.first_prospects)
        analyst.shift_komi(extra_komi)
        self._search(priors, limits)
        self._dynamic_komi.plan(game, extra_komi, None if is_last else analyst.prospects)

        analysis = analyst.analysis(at_least=len(priors) if ending or imitator else 2)
        move = ending.choose(analysis) if ending and not extra_komi else _best_stone(analysis)
        if imitator and move != game.pass_move:
            move = imitator.choose(analysis)
        finishes = move == game.pass_move and game.position.passes > 0
        threshold = self.settings.resign_below
        resigns = not finishes and self._resigner.gives_up(game, analysis.root, threshold)
        tried = [each for each in analysis.candidates if each.summary.visits or each.move == move]
        tried.sort(key=lambda candidate: candidate.move != move)
        return Decision(None if resigns else move, analysis._replace(candidates=tried))

    def _ending(self, game: Go, limits: Limits) -> Ending | None:
        if not may_end(game, self.analyst.policy, self.analyst.ownership):
            return None
        deadline = limits.started + JUDGE_SHARE * limits.budget.longest
        ending = Ending(game, self.judge.verdict(game, deadline))
        if ending.is_settled:
            self.analyst.drop_tree()  # visits kept from before would not have weighed the pass
        return ending

    def _small_game(self) -> Go:
        game = Go(self.network.contract.nearest_size(WARM_UP_SIZE))
        game.play(0)
        game.play(game.pass_move)
        return game

    def _rehearse(self, game: Go) -> None:
        super()._rehearse(game)
        game.area_score()
        if has_curve(self.network.contract):
            self.komi_curve(game)


def _best_stone(analysis: Analysis) -> int:
    """No pass while the game is far from its end, whatever a short search makes of it."""
    moves = [candidate.move for candidate in analysis.candidates]
    return next((move for move in moves if move != analysis.game.pass_move), moves[0])
