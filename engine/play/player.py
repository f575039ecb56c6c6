"""Choosing a move: search within a budget, then play, pass or resign."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.analyst import Analysis, Analyst
from engine.play.budget import DEFAULT_SECONDS, Budget
from engine.play.ending import Ending, may_end
from engine.play.impression import Impression, glance
from engine.play.judge import Judge
from engine.play.resigning import Resigner
from engine.play.settings import PlayerSettings
from engine.play.stopping import Stopper
from engine.search.search import never

# Kept back from a budget for choosing and replying: a share of it, and at most so many seconds.
REPLY_SHARE, REPLY_SECONDS = 0.04, 0.03
WARM_UP_SIZE = 5
JUDGE_SHARE = 0.4  # of the budget, at most


class Decision(NamedTuple):
    move: int | None  # None resigns
    analysis: Analysis


class Player:
    def __init__(self, network: Network, settings: PlayerSettings) -> None:
        self.network, self.settings = network, settings
        self.analyst = Analyst(network, settings)
        self.judge = Judge(network)
        self._resigner = Resigner()

    def decide(
        self,
        game: Go,
        budget: Budget | None = None,
        started: float | None = None,
        should_stop: Callable[[], bool] = never,
        bans: np.ndarray | None = None,
    ) -> Decision:
        """`budget` is the clock's, and runs from `started` on `time.monotonic`."""
        started = time.monotonic() if started is None else started
        budget = self._limited(budget)
        analyst = self.analyst
        analyst.look_at(game)
        ending = None
        if may_end(game, analyst.policy, analyst.ownership):
            ending = Ending(game, self.judge.verdict(game, started + JUDGE_SHARE * budget.longest))
            if ending.is_settled:
                analyst.drop_tree()  # visits kept from before would not have weighed the pass
        priors = ending.priors(analyst.policy) if ending else analyst.policy
        analyst.start(self.settings.visits, priors, bans)
        if np.count_nonzero(priors) > 1:
            stopper = Stopper(analyst.tree, budget, started)
            deadline = started + budget.longest - min(REPLY_SHARE * budget.longest, REPLY_SECONDS)
            analyst.run(deadline, lambda: should_stop() or stopper())

        analysis = analyst.analysis(at_least=len(priors) if ending else 2)
        move = ending.choose(analysis) if ending else _best_stone(analysis)
        finishes = move == game.pass_move and game.position.passes > 0
        threshold = self.settings.resign_below
        resigns = not finishes and self._resigner.gives_up(game, analysis.root, threshold)
        tried = [each for each in analysis.candidates if each.summary.visits or each.move == move]
        tried.sort(key=lambda candidate: candidate.move != move)
        return Decision(None if resigns else move, analysis._replace(candidates=tried))

    def glance(self, game: Go, symmetry: int = 0) -> Impression:
        return glance(self.network, game, symmetry)

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no move pays for it."""
        size = self.network.contract.nearest_size(WARM_UP_SIZE)
        game = Go(size)
        game.play(game.pass_move)
        game.area_score(), game.is_over, game.pass_alive(), game.legal_moves()
        analyst = Analyst(self.network, replace(self.settings, threads=1))
        for visits in (2, 3):  # the second reuses the tree
            analyst.look_at(game)
            analyst.start(visits)
            analyst.run()
        analyst.tree.prune()

    def place_handicap(self, game: Go, stones: int) -> list[int]:
        """The customary points while they last, and then the policy's choices."""
        customary = min(stones, max_fixed_handicap(game.width, game.height))
        points = fixed_handicap(customary, game.width, game.height) if customary else []
        while len(points) < stones:
            setup = [Turn(Colour.BLACK, point) for point in points]
            policy = self.glance(Go(game.width, game.height, game.rules, setup=setup)).policy
            points.append(int(policy[:-1].argmax()))
        return points

    def _limited(self, budget: Budget | None) -> Budget:
        settings = self.settings
        if settings.move_time is not None:
            return (budget or Budget()).capped(settings.move_time)
        if budget is None and settings.visits is None:
            return Budget(DEFAULT_SECONDS, DEFAULT_SECONDS)
        return budget or Budget()


def _best_stone(analysis: Analysis) -> int:
    """No pass while the game is far from its end, whatever a short search makes of it."""
    moves = [candidate.move for candidate in analysis.candidates]
    return next((move for move in moves if move != analysis.game.pass_move), moves[0])
