"""When a search may end before its deadline."""

import time

import numpy as np

from engine.play.budget import Budget
from engine.search.candidates import rank
from engine.search.tree import Tree

CHECKS_PER_MOVE = 30
MIN_VISITS_FOR_RATE = 16
CLEAR_RATIO = 1.5  # of the best move's visits to the runner-up's


class Stopper:
    """Stops early when the choice cannot change, and late when it is unclear."""

    def __init__(self, tree: Tree, budget: Budget, started: float) -> None:
        self._tree, self._budget = tree, budget
        self._usual_end = started + budget.usual
        self._since, self._visits_then = time.monotonic(), int(tree.visits[0])
        self._next_check = self._since

    def __call__(self) -> bool:
        now = time.monotonic()
        if not self._budget.saves_time or now < self._next_check:
            return False
        self._next_check = now + self._budget.usual / CHECKS_PER_MOVE
        edges, _ = rank(self._tree, self._tree.root())
        visits = self._tree.forest.nodes["visits"][edges["child"]]
        best, runner_up = visits[0], np.max(visits[1:], initial=0)
        if now >= self._usual_end:
            return bool(best >= CLEAR_RATIO * runner_up)
        made = int(self._tree.visits[0]) - self._visits_then
        if made < MIN_VISITS_FOR_RATE:
            return False
        still_to_come = made / max(now - self._since, 1e-3) * (self._usual_end - now)
        return bool(best - runner_up > still_to_come and best >= CLEAR_RATIO * runner_up)
