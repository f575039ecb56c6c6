"""Running a search from one root, on one thread or several.

Each thread has an evaluator of its own. It holds the lock only to select and to back up, so while
one batch is on a core or a GPU, the next is already being chosen. A caller with many searches can
instead take each a step at a time.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from engine.kernels import kernel
from engine.search.evaluator import Evaluations, Evaluator, Leaves, Outlook
from engine.search.settings import SearchSettings
from engine.search.tree import Tree

PRUNING_SECONDS_PER_NODE = 1.5e-6  # on the safe side
TIMED_BATCHES = 4
IDLE_SECONDS = 0.001


def never() -> bool:
    return False


class Search:
    """Grows one tree with one evaluator for each thread."""

    def __init__(
        self,
        tree: Tree,
        evaluators: Sequence[Evaluator],
        batch: int,
        visits_per_leaf: int = 1,
        visits_per_thread: int = 0,
    ) -> None:
        """Batches start at one leaf, and one more may be in flight for each `visits_per_leaf`.

        That is because leaves in flight are chosen blind to each other, which hurts a small tree.
        Threads join likewise, one for each `visits_per_thread`, or all at once if that is 0.
        """
        self.tree = tree
        self.details = Details(tree.moves)
        self._evaluators, self._batch = evaluators, min(batch, tree.largest_batch)
        self._visits_per_leaf, self._visits_per_thread = visits_per_leaf, visits_per_thread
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
        """Plant the root. `bans[0 for Black or 1 for White, move]` bars a move until that depth."""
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

    def begin_step(self) -> Leaves:
        """Select the next leaves, perhaps none, in place of `run`. `end_step` must come next."""
        return self._select(self._buffers[0], threads=1)

    def end_step(self, leaves: Leaves) -> None:
        """Evaluate the leaves of `begin_step` with the first evaluator, and back them up."""
        try:
            self._back_up(leaves, self._evaluate(0, leaves))
        except BaseException:
            self.tree.clear()
            raise

    def _work(self, thread: int, deadline: float, should_stop: Callable[[], bool]) -> None:
        try:
            while (leaves := self._next_batch(thread, deadline, should_stop)) is not None:
                began = time.monotonic()
                evaluations = self._evaluate(thread, leaves)
                with self._changed:
                    self._back_up(leaves, evaluations)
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
                if deadline < math.inf and time.monotonic() + self._seconds_needed() > deadline:
                    self._batch_seconds.append(0.0)  # or a slow spell would end all later searches
                    return None
                leaves = self._select(self._buffers[thread], len(self._evaluators))
                if len(leaves.roots):
                    self._in_flight += len(leaves.roots)
                    return leaves
                if self._in_flight:
                    self._changed.wait()
                elif thread:  # only finished games were reached: let the first thread have the lock
                    self._changed.wait(IDLE_SECONDS)

    def _seconds_needed(self) -> float:
        """The time for one more batch. The slowest recent one is left out, as perhaps a stall."""
        is_full = not self.tree.has_room(self._batch)
        pruning = PRUNING_SECONDS_PER_NODE * len(self.tree.forest.nodes) if is_full else 0.0
        return sorted(self._batch_seconds)[-2] + pruning

    def _select(self, buffer: Leaves, threads: int) -> Leaves:
        if not self.tree.has_room(self._batch):
            if self._in_flight:
                return buffer.first(0)
            self.tree.prune()
        visits = int(self.tree.visits[0])
        if visits < self._in_flight * self._visits_per_thread:
            return buffer.first(0)
        rows = 1 + visits // (self._visits_per_leaf * threads)
        return self.tree.select(buffer, min(rows, self._batch))

    def _evaluate(self, thread: int, leaves: Leaves) -> Evaluations:
        evaluations = self._evaluators[thread].evaluate(leaves)
        self._apply_bans(leaves, evaluations)
        return evaluations

    def _back_up(self, leaves: Leaves, evaluations: Evaluations) -> None:
        self.tree.back_up(leaves, evaluations)
        self.details.add(leaves, evaluations.details)

    def _apply_bans(self, leaves: Leaves, evaluations: Evaluations) -> None:
        if self._bans is not None:
            movers = (evaluations.outlooks["sign"] < 0).astype(int)
            # A player who is left with no move ends the line.
            evaluations.priors[self._bans[movers] > leaves.depths[:, None]] = 0


class Details:
    """Averages of the evaluator's details, such as ownership, over a search and under each move.

    Nodes are too many to hold these, so they cover the leaves since the search was last started.
    """

    def __init__(self, moves: int) -> None:
        self._counts = np.zeros(moves)
        self.restart(np.zeros(0, np.float32))

    def restart(self, root: np.ndarray) -> None:
        self._root = root.astype(float)
        self._counts.fill(0)
        self._sums = np.zeros((len(self._counts), len(root)))
        self._squares = self._root**2

    def add(self, leaves: Leaves, details: np.ndarray) -> None:
        details = np.ascontiguousarray(details)  # another layout would be compiled in mid-game
        _add(leaves.lines, details, self._counts, self._sums, self._squares)

    def mean(self) -> np.ndarray:
        return (self._root + self._sums[self._counts > 0].sum(axis=0)) / (1 + self._counts.sum())

    def stdev(self) -> np.ndarray:
        return np.sqrt(np.maximum(self._squares / (1 + self._counts.sum()) - self.mean() ** 2, 0))

    def after(self, move: int) -> np.ndarray:
        return self._sums[move] / self._counts[move] if self._counts[move] else self._root


@kernel
def _add(
    lines: np.ndarray,
    details: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    for row in range(len(details)):
        move = lines[row, 0]
        counts[move] += 1
        for index in range(details.shape[1]):
            sums[move, index] += details[row, index]
            squares[index] += details[row, index] ** 2


def compile_tree() -> None:
    """Search a game of two equal moves, so that the tree's kernels are compiled."""

    class Indifferent:
        def evaluate(self, leaves: Leaves) -> Evaluations:
            priors = np.full((len(leaves.roots), 2), 0.5, np.float32)
            outlooks = Outlook.array(len(priors))
            outlooks["sign"] = 1
            return Evaluations(priors, outlooks, np.zeros_like(priors))

    search = Search(Tree(SearchSettings(), moves=2, memory=0), [Indifferent()], batch=1)
    search.start(search.evaluate_root(), visits=2, score_scale=1.0)
    search.run()
    search.tree.prune()
