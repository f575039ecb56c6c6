import threading
import time

import numpy as np
import pytest

from engine.search.candidates import candidates
from engine.search.search import Search
from engine.search.settings import SearchSettings
from engine.search.tree import Tree
from tests.nim import MOVES, Nim, searched


def started(evaluators, visits, memory=1 << 22, bans=None):
    search = Search(Tree(SearchSettings(), MOVES, memory=memory), evaluators, batch=8)
    search.start(search.evaluate_root(), visits, 1.0, bans)
    return search


@pytest.mark.parametrize("threads", [1, 4])
def test_a_search_outgrows_its_memory_and_still_counts_exactly(threads):
    search = started([Nim(200) for _ in range(threads)], 5000, memory=1 << 16)
    search.run()
    assert search.tree.visits[0] == 5000 > 10 * len(search.tree.forest.nodes)


def test_the_next_batch_is_selected_while_one_is_in_flight():
    both_in_flight, met = threading.Barrier(2, timeout=60), []

    class Waiting(Nim):
        def evaluate(self, leaves):
            if leaves.depths[0] and self not in met:
                met.append(self)
                both_in_flight.wait()
            return super().evaluate(leaves)

    started([Waiting(50), Waiting(50)], 50).run()
    assert len(met) == 2


def test_threads_join_as_the_tree_grows():
    busy, crowds = [], []

    class Counting(Nim):
        def evaluate(self, leaves):
            busy.append(self)
            time.sleep(0.001)
            crowds.append((int(tree.visits[0]), len(busy)))
            busy.remove(self)
            return super().evaluate(leaves)

    tree = Tree(SearchSettings(), MOVES, memory=1 << 22)
    search = Search(tree, [Counting(200) for _ in range(3)], batch=1, visits_per_thread=30)
    search.start(search.evaluate_root(), 200, 1.0)
    search.run()
    assert all(threads <= 1 + visits // 30 for visits, threads in crowds)
    assert max(threads for _, threads in crowds) > 1


def test_a_stopped_search_resumes():
    search = started([Nim(50)], 300)
    search.run(should_stop=lambda: search.tree.visits[0] >= 100)
    assert 100 <= search.tree.visits[0] < 120
    search.run(deadline=0)
    assert search.tree.visits[0] < 120
    search.run()
    assert search.tree.visits[0] == 300


def test_bans_hold_until_their_depth():
    nim, bans = Nim(50), np.zeros((2, MOVES), np.int32)
    bans[0, 0], bans[1, 2] = 3, 2
    started([nim], 500, bans=bans).run()
    played = {(depth, move) for _, *line in nim.asked for depth, move in enumerate(line)}
    assert not played & {(0, 0), (2, 0), (1, 2)}
    assert played >= {(1, 0), (3, 2), (4, 0)}


def test_a_failing_evaluator_stops_every_thread_and_the_next_search_works():
    class Failing(Nim):
        def evaluate(self, leaves):
            if len(self.asked) > self.patience:
                raise OSError("device lost")
            return super().evaluate(leaves)

    Failing.patience = 20
    search = started([Failing(50), Failing(50)], 1000)
    with pytest.raises(OSError, match="device lost"):
        search.run()
    Failing.patience = np.inf
    search.start(search.evaluate_root(), 200, 1.0)
    search.run()
    assert sum(each.summary.visits for each in candidates(search.tree)) == 199


def test_details_are_averaged_under_each_move():
    search = started([Nim(2, prior=(9, 1, 1))], 200)
    search.run()
    # Taking both wins. Taking one is first unknown, and then lost.
    assert (search.details.after(1)[0], search.details.after(0)[0]) == (1, -0.5)
    assert search.details.mean()[0] == 0


def test_one_stall_does_not_switch_off_later_searches(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])

    class Stalling(Nim):
        def evaluate(self, leaves):
            clock[0] += 100 if len(self.asked) == 1 else 0.01
            return super().evaluate(leaves)

    search = started([Stalling(50)], 1000)
    search.run(deadline=1)
    assert search.tree.visits[0] == 3  # the root, and the one batch that stalled
    search.run(deadline=clock[0] + 0.2)
    assert search.tree.visits[0] > 15


def test_ucb1_tries_every_move_once_and_then_finds_the_win():
    nim = Nim(7, prior=(100, 10, 1))
    tree = searched(nim, 600, ucb_exploration=0.7)
    assert nim.asked[1:4] == [(0, 0), (0, 1), (0, 2)]
    assert candidates(tree)[0].move == 2


def test_a_bonus_steers_the_search_and_is_not_reported():
    class Tempted(Nim):
        def evaluate(self, leaves):
            evaluations = super().evaluate(leaves)
            evaluations.outlooks["bonus"] = (leaves.depths > 0) * (leaves.lines[:, 0] == 1) / 2
            return evaluations

    best = candidates(searched(Tempted(200), 100))[0]
    assert (best.move, best.summary.value) == (1, 0)
    assert best.summary.visits > 70
    assert best.summary.utility == pytest.approx(0, abs=1e-5)
