"""Go's judgement: whether to play, pass or resign."""

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.analyst import Analysis
from engine.play.budget import GO_LENGTH
from engine.play.ending import Ending, may_end
from engine.play.judge import Judge
from engine.play.player import Decision, Limits, Player
from engine.play.resigning import Resigner
from engine.play.settings import PlayerSettings

WARM_UP_SIZE = 5
JUDGE_SHARE = 0.4  # of the budget, at most


class GoPlayer(Player[Go]):
    game_length = GO_LENGTH

    def __init__(self, network: Network, settings: PlayerSettings) -> None:
        super().__init__(network, settings)
        self.judge = Judge(network)
        self._resigner = Resigner()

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
        self._search(priors, limits)

        analysis = analyst.analysis(at_least=len(priors) if ending else 2)
        move = ending.choose(analysis) if ending else _best_stone(analysis)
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

    def _rehearse(self) -> Go:
        game = Go(self.network.contract.nearest_size(WARM_UP_SIZE))
        game.play(game.pass_move)
        game.area_score(), game.is_over, game.pass_alive(), game.legal_moves()
        return game


def _best_stone(analysis: Analysis) -> int:
    """No pass while the game is far from its end, whatever a short search makes of it."""
    moves = [candidate.move for candidate in analysis.candidates]
    return next((move for move in moves if move != analysis.game.pass_move), moves[0])
