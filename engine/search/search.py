"""Running a search from one root, on one thread or several.

Each thread has an evaluator of its own. It holds the lock only to select and to back up, so while
one batch is on a core or a GPU, the next is already being chosen.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from engine.search.details import Details
from engine.search.evaluator import Evaluations, Evaluator, Leaves
from engine.search.tree import Tree

PRUNING_SECONDS_PER_NODE = 1.5e-6  # on the safe side
TIMED_BATCHES = 4
IDLE_SECONDS = 0.001


def never() -> bool:
    return False


class Search:
    def __init__(
        self,
        tree: Tree,
        evaluators: Sequence[Evaluator],
        batch: int,
        visits_per_leaf: int = 1,
        visits_per_thread: int = 0,
    ) -> None:
        """Leaves in flight are chosen blind to each other, which costs most in a small tree.

        So batches start at one leaf, and one more may be in flight for each `visits_per_leaf`.
        Threads join likewise, one for each `visits_per_thread`, or all at once if that is 0.
        """
        self.tree = tree
        self.details = Details(tree.moves)
        self._evaluators, self._batch = evaluators, min(batch, tree.largest_batch)
        self._visits_per_row = visits_per_leaf * len(evaluators)
        self._visits_per_thread = visits_per_thread
        self._buffers = [Leaves.empty(batch) for _ in evaluators]
        self._changed = threading.Condition()
        self._in_flight = 0
        self._stopped = False
        self._failure: BaseException | None = None
        self._batch_seconds = deque([0.0] * TIMED_BATCHES, TIMED_BATCHES)
        self._bans: np.ndarray | None = None

    def evaluate_root(self) -> Evaluations:
        """A copy of the root's evaluation, whose priors the caller may change before `start`."""
        evaluations = self._evaluators[0].evaluate(Leaves.at_roots(1))
        return Evaluations(*(array.copy() for array in evaluations))

    def start(
        self, root: Evaluations, visits: int, score_scale: float, bans: np.ndarray | None = None
    ) -> None:
        """`bans[0 for Black or 1 for White, move]` is the depth until which a move is not tried."""
        self._bans = bans
        self._apply_bans(Leaves.at_roots(1), root)
        self.tree.plant(root, visits, score_scale)
        self.details.restart(root.details[0])

    def run(self, deadline: float = math.inf, should_stop: Callable[[], bool] = never) -> None:
        """Search until the visit limit, the deadline on `time.monotonic`, or `should_stop`.

        That is asked on the calling thread between its batches, and may read the tree. A search
        that has stopped can be run again.
        """
        self._stopped = False
        helpers = [
            threading.Thread(target=self._work, args=(thread, deadline, never), daemon=True)
            for thread in range(1, len(self._evaluators))
        ]
        for helper in helpers:
            helper.start()
        self._work(0, deadline, should_stop)
        for helper in helpers:
            helper.join()
        failure, self._failure = self._failure, None
        if failure is not None:
            self._in_flight = 0
            self.tree.clear()  # it holds leaves that will never come back
            raise failure

    def _work(self, thread: int, deadline: float, should_stop: Callable[[], bool]) -> None:
        try:
            while (leaves := self._next_batch(thread, deadline, should_stop)) is not None:
                began = time.monotonic()
                evaluations = self._evaluators[thread].evaluate(leaves)
                self._apply_bans(leaves, evaluations)
                with self._changed:
                    self.tree.back_up(leaves, evaluations)
                    self.details.add(leaves, evaluations.details)
                    self._in_flight -= len(leaves.roots)
                    self._batch_seconds.append(time.monotonic() - began)
                    self._changed.notify_all()
        except BaseException as error:
            self._failure = error
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _next_batch(
        self, thread: int, deadline: float, should_stop: Callable[[], bool]
    ) -> Leaves | None:
        while True:
            with self._changed:
                if self._stopped or should_stop() or self.tree.is_finished:
                    return None
                if time.monotonic() + self._seconds_needed() > deadline:
                    self._batch_seconds.append(0.0)  # or a slow spell would end all later searches
                    return None
                leaves = self._select(self._buffers[thread])
                if len(leaves.roots):
                    self._in_flight += len(leaves.roots)
                    return leaves
                if self._in_flight:
                    self._changed.wait()
                elif thread:  # only finished games were reached: let the first thread have the lock
                    self._changed.wait(IDLE_SECONDS)

    def _seconds_needed(self) -> float:
        """For one more batch. The slowest of the recent ones is left out, as perhaps a stall."""
        is_full = not self.tree.has_room(self._batch)
        pruning = PRUNING_SECONDS_PER_NODE * len(self.tree.forest.nodes) if is_full else 0.0
        return sorted(self._batch_seconds)[-2] + pruning

    def _select(self, buffer: Leaves) -> Leaves:
        if not self.tree.has_room(self._batch):
            if self._in_flight:
                return buffer.first(0)
            self.tree.prune()
        visits = int(self.tree.visits[0])
        if visits < self._in_flight * self._visits_per_thread:
            return buffer.first(0)
        rows = 1 + visits // self._visits_per_row
        return self.tree.select(buffer, min(rows, self._batch))

    def _apply_bans(self, leaves: Leaves, evaluations: Evaluations) -> None:
        if self._bans is not None:
            movers = (evaluations.outlooks["sign"] < 0).astype(int)
            allowed = evaluations.priors * (self._bans[movers] <= leaves.depths[:, None])
            has_move = allowed.any(axis=1)  # a ban on every move is no ban
            evaluations.priors[has_move] = allowed[has_move]
