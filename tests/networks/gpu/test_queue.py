"""The queue in front of a device."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.networks.contract import Outputs
from engine.networks.gpu.queue import QueuedNetwork, queued
from engine.networks.network import DeviceError, Network

BAD, LOST = -1, -2


class Echo(Network):
    """Answers each position with the number that it was given."""

    calls_overlap, device, batch = False, "echo", 4

    def __init__(self):
        self.seen, self.prepared, self.gate = [], [], threading.Event()
        self.gate.set()

    def run(self, planes, globals):
        self.gate.wait()
        self.seen.append(globals[:, 0].tolist())
        if BAD in globals:
            raise MiaiError("bad position")
        if LOST in globals:
            raise DeviceError("lost")
        return Outputs(planes[:, 0, 0].copy(), globals.copy())

    def best_batch(self, points):
        return self.batch

    def prepare(self, width, height):
        self.prepared.append((width, height))


def positions(*numbers, size=3):
    globals_ = np.array(numbers, np.float32)[:, None]
    return np.tile(globals_[:, :, None, None], (1, 1, size, size)), globals_


def numbers(outputs):
    assert outputs.score is None
    assert outputs.policy[:, 0].tolist() == outputs.value[:, 0].tolist()
    return outputs.value[:, 0].tolist()


@pytest.fixture
def queue():
    return QueuedNetwork(Echo())


def test_requests_are_joined_and_split_into_full_batches(queue):
    asked = [[1], [2, 3], [4, 5, 6, 7, 8, 9], [10]]
    requests = [queue.send(*positions(*each)) for each in asked]
    assert [numbers(queue.receive(each)) for each in requests] == asked
    assert queue.seen == [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10]]
    assert (queue.calls, queue.evaluated) == (3, 10)


def test_each_board_has_batches_of_its_own(queue):
    requests = [queue.send(*positions(n, size=3 + n % 2)) for n in range(6)]
    assert [numbers(queue.receive(each)) for each in requests] == [[n] for n in range(6)]
    assert queue.seen == [[0, 2, 4], [1, 3, 5]]


def test_threads_share_batches(queue, monkeypatch):
    arrived, send = threading.Semaphore(0), queue.send
    monkeypatch.setattr(queue, "send", lambda *inputs: (send(*inputs), arrived.release())[0])
    queue.gate.clear()
    with ThreadPoolExecutor(9) as threads:
        answers = threads.map(lambda n: numbers(queue.run(*positions(n))), range(9))
        for _ in range(9):
            arrived.acquire()
        queue.gate.set()
        assert list(answers) == [[n] for n in range(9)]
    assert queue.calls == 3


def test_a_bad_position_fails_only_its_own_request(queue):
    first, bad, last = (queue.send(*positions(*each)) for each in ([1], [2, BAD, 3, 4], [5]))
    assert numbers(queue.receive(first)) == [1]
    with pytest.raises(MiaiError, match="bad position"):
        queue.receive(bad)
    assert numbers(queue.receive(last)) == [5]


def test_a_lost_device_fails_its_whole_batch_at_once(queue):
    for request in [queue.send(*positions(n)) for n in (1, LOST)]:
        with pytest.raises(DeviceError):
            queue.receive(request)
    assert queue.calls == 1
    assert numbers(queue.run(*positions(7))) == [7]


def test_the_inner_network_shows_through_as_it_changes(queue):
    queue.prepare(9, 7)
    assert (queue.prepared, queue.device, queue.calls_overlap) == ([(9, 7)], "echo", False)
    assert queued(queue) is queue
    queue.inner.batch, queue.inner.device = 2, "smaller"
    assert (queue.best_batch(9), queue.device) == (2, "smaller")
    assert numbers(queue.run(*positions(1, 2, 3))) == [1, 2, 3]
    assert queue.seen == [[1, 2], [3]]
    queue.inner.calls_overlap = True
    assert numbers(queue.run(*positions(1, 2, 3))) == [1, 2, 3]
    assert queue.seen[-1] == [1, 2, 3]
