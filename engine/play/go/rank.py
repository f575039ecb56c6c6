"""An opponent of a chosen rank, who notices a few moves and plays the best of them.

The moves noticed are drawn from a policy learned from people, so a mistake is a natural move made
while a better one went unseen. One number, the level, says how many are drawn and how far they are
read out. `levels.toml` gives each rank its level. That was measured with the shipped networks, so
these are used whichever one the engine analyses with.
"""

import numpy as np

from engine.evaluation.network import evaluate_raw
from engine.games.go.features.planes import LIBERTIES
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, regions
from engine.networks.loading import open_network
from engine.networks.network import Network
from engine.networks.profiles import with_profile
from engine.play.analyst import Analyst
from engine.play.go.levels import STRONGEST, level_of, levels_for, parse_rank
from engine.play.go.passing import Ending, may_end
from engine.play.go.scoring import Scorer
from engine.play.request import NO_REQUEST, Analysis, Request
from engine.play.settings import SHIPPED_WEIGHTS, PlayerSettings

JUDGE, INTUITION = SHIPPED_WEIGHTS / "go.onnx", SHIPPED_WEIGHTS / "human.onnx"
# Each level doubles the draws. From this one on nearly all is noticed, so it adds visits too.
READING_LEVEL, VISITS_PER_LEVEL = 6, 4
HIGHEST_LEVEL = 12
FINISHING_VISITS = 16  # at least, to tell whether it is safe to pass
THINKABLE_PASS = 0.001  # a prior. Judging the whole board costs ten times as much as a move
SCORING_SHARE = 0.4  # of the budget, at most
ATARI_OVERLOOKED = 0.6  # the chance of that, for each draw and each stone in atari
# A game is given up when the deficit passes a share of the board, and a share of the points that
# are still open. That grows with each rank from the top, since weaker players' games swing more.
HOPELESS_SHARE, SWING, SWING_PER_RANK = 0.04, 0.1, 0.02


class RankedPlayer:
    """Chooses moves as a player of some rank would. No setting but the seed changes its play."""

    def __init__(self, seed: int | None = None) -> None:
        self._judge = open_network(JUDGE, "cpu")
        self._intuition = open_network(INTUITION, "cpu")
        self._analyst = Analyst(
            self._judge, PlayerSettings(threads=1, seed=seed, network_only=True, memory=0)
        )
        self._scorer = Scorer(lambda game, symmetry: evaluate_raw(self._judge, game, symmetry))
        self._seeds = np.random.SeedSequence(seed)
        self._rng = np.random.default_rng(self._seeds)
        self.choose_at(Go(), NO_REQUEST, READING_LEVEL + 1)  # so that no move waits for kernels

    def forget(self, reseed: bool = False) -> None:
        self._analyst.forget(reseed)
        self._scorer.forget()
        if reseed:
            self._rng = np.random.default_rng(self._seeds)

    def choose(
        self, game: Go, request: Request, rank: str, human_style: Network | None = None
    ) -> tuple[int, Analysis]:
        """Choose a move. A human-style network knows the rank's moves, and is simply drawn from."""
        if human_style:
            return self.choose_at(game, request, 0, with_profile(human_style, f"rank_{rank}"))
        return self.choose_at(game, request, level_of(parse_rank(rank), levels_for(game.points)))

    def choose_at(
        self, game: Go, request: Request, level: float, human_style: Network | None = None
    ) -> tuple[int, Analysis]:
        """Choose a move at a level. Of the request, only its clock, bans and reports are used."""
        level = min(level, HIGHEST_LEVEL)
        visits = round(VISITS_PER_LEVEL ** max(level - READING_LEVEL, 0))
        request = _plain(request, visits)
        first = self._analyst.evaluate(game, request)
        priors, ending = first.policy, None
        thinks_of_passing = game.position.passes or priors[game.pass_move] > THINKABLE_PASS
        if thinks_of_passing and may_end(game, first.policy, first.ownership):
            ending = Ending(game, self._scorer.verdict(game, request.deadline(SCORING_SHARE)))
            priors = ending.priors(priors)

        # Nobody plays a move that is plainly worse than passing, such as filling an eye.
        worthwhile = priors > priors[game.pass_move]
        if request.bans is not None:
            worthwhile &= request.bans[game.to_move - 1] == 0
        if worthwhile.any() and not (ending and ending.is_settled):
            priors = priors * self._noticed(game, worthwhile, level, human_style)
            analysis = self._analyst.analyse(game, request._replace(priors=priors / priors.sum()))
            return analysis.candidates[0].move, analysis

        visits = max(visits, FINISHING_VISITS)
        request = request._replace(priors=priors, visits=visits, min_candidates=len(priors))
        analysis = self._analyst.analyse(game, request)
        if ending:
            return ending.choose(analysis), analysis
        moves = [each.move for each in analysis.candidates]
        return min(moves, key=lambda move: move == game.pass_move), analysis

    def _noticed(
        self, game: Go, worthwhile: np.ndarray, level: float, human_style: Network | None
    ) -> np.ndarray:
        """Draw a mask of moves: at least one, and only worthwhile ones."""
        looks, rng = 2**level, self._rng
        symmetry = int(rng.integers(len(game.symmetries)))
        liking = evaluate_raw(human_style or self._intuition, game, symmetry).policy * worthwhile
        liking = liking.astype(float) / liking.sum()
        # The long tail of a policy is where the random-looking moves are.
        liking[liking < min(1 / (game.points * max(looks, 1)), liking.max())] = 0
        liking **= min(looks, 1)  # below one draw, it matters less which of the rest is best liked
        draws = max(int(looks + rng.random()), 1)
        noticed = rng.multinomial(draws, liking / liking.sum()) > 0
        if not human_style:
            overlooked = ATARI_OVERLOOKED ** (looks * stones_in_atari(game))
            noticed |= rng.random(len(noticed)) > overlooked
        return noticed & worthwhile


def stones_in_atari(game: Go) -> np.ndarray:
    """Count, for each move, the stones of either side whose last liberty it is."""
    stones, counts = game.stones(), np.zeros(game.points + 1)
    in_atari = game.inputs("katago-7").planes[LIBERTIES] > 0  # the first of them is for one
    for colour in np.unique(stones[in_atari]):
        for chain in regions(in_atari & (stones == colour)):
            counts[(adjacent(chain) & (stones == 0)).argmax()] += chain.sum()
    return counts


def is_hopeless(analysis: Analysis, rank: str) -> bool:
    """Tell whether the mover is too far behind to hope for mistakes from a player of this rank."""
    game = analysis.game
    swing = SWING + SWING_PER_RANK * (STRONGEST - parse_rank(rank))
    deficit = -game.to_move.sign * analysis.root.lead
    return deficit > HOPELESS_SHARE * game.points + swing * open_points(analysis.ownership)


def open_points(ownership: np.ndarray) -> float:
    """Sum up how much of the board belongs to nobody yet."""
    return float((1 - np.abs(ownership)).sum())


def _plain(request: Request, visits: int) -> Request:
    return Request(
        visits,
        budget=request.budget,
        started=request.started,
        should_stop=request.should_stop,
        bans=request.bans,
        reuses_tree=False,  # it would remember moves that were not noticed this time
        prunes_symmetries=False,
        report=request.report,
        report_every=request.report_every,
    )
