"""One queue in front of a device, which joins the positions of all its callers into batches."""

from __future__ import annotations

import threading
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from engine.networks.contract import Outputs
from engine.networks.network import DeviceError, Network, Wrapper

WAKING_SECONDS = 1.0  # on Windows, an endless wait ignores Ctrl-C


class Request:
    """Positions of one board size, on their way through the queue."""

    def __init__(self, planes: np.ndarray, globals: np.ndarray) -> None:
        self.planes, self.globals = planes, globals
        self.sent = 0  # to the device, of the first positions
        self.is_awaited = False
        self.answers: list[Outputs] = []
        self.failure: BaseException | None = None
        self.unanswered = threading.Lock()  # several times quicker than an Event
        self.unanswered.acquire()

    @property
    def unsent(self) -> int:
        return len(self.planes) - self.sent


class _Part(NamedTuple):
    """What one batch holds of a request."""

    request: Request
    rows: slice


class _Line:
    """The requests for one board that are not wholly sent, the oldest first."""

    def __init__(self) -> None:
        self.requests: deque[Request] = deque()
        self.unsent = 0  # positions
        self.awaited = 0  # requests

    def take(self, room: int) -> list[_Part]:
        parts = []
        while self.requests and room:
            request = self.requests[0]
            count = min(request.unsent, room)
            parts.append(_Part(request, slice(request.sent, request.sent + count)))
            request.sent += count
            self.unsent -= count
            room -= count
            if not request.unsent:
                self.awaited -= self.requests.popleft().is_awaited
        return parts


class QueuedNetwork(Wrapper):
    """Stands before a network whose calls take turns, and makes them from a thread of its own.

    A batch leaves when it is full, or when somebody waits for a position in it. So a lone caller
    is not delayed, and one that `send`s many requests before it `receive`s gets full batches.
    """

    def __init__(self, inner: Network) -> None:
        self.inner = inner
        self.calls = self.evaluated = 0  # of the device so far, and the positions in them
        self._waiting: defaultdict[tuple[int, ...], _Line] = defaultdict(_Line)  # by board
        self._lock = threading.Lock()
        self._is_serving = False
        self._device = ThreadPoolExecutor(1, "device")

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        if self.inner.calls_overlap or not len(planes):
            return self.inner.run(planes, globals)
        return self.receive(self.send(planes, globals))

    def prepare(self, width: int, height: int) -> None:
        # On the thread that will run the plans, since CUDA's libraries keep some state by thread.
        self._device.submit(self.inner.prepare, width, height).result()

    def send(self, planes: np.ndarray, globals: np.ndarray) -> Request:
        """Queue one position or more. The arrays must not change until they are `receive`d."""
        request = Request(planes, globals)
        with self._lock:
            line = self._waiting[planes.shape[1:]]
            line.requests.append(request)
            line.unsent += len(planes)
            self._wake()
        return request

    def receive(self, request: Request) -> Outputs:
        """Wait for a request's answers. Call it once."""
        with self._lock:
            if request.unsent:
                request.is_awaited = True
                self._waiting[request.planes.shape[1:]].awaited += 1
                self._wake()
        while not request.unanswered.acquire(timeout=WAKING_SECONDS):
            pass
        if request.failure:
            raise request.failure
        if len(request.answers) == 1:
            return request.answers[0]
        heads = zip(*request.answers, strict=True)
        return Outputs._make(None if each[0] is None else np.concatenate(each) for each in heads)

    def _wake(self) -> None:
        if not self._is_serving and any(map(self._is_due, self._waiting)):
            self._device.submit(self._serve)
            self._is_serving = True

    def _is_due(self, board: tuple[int, ...]) -> bool:
        line = self._waiting[board]
        return line.awaited > 0 or line.unsent >= self._batch(board)

    def _batch(self, board: tuple[int, ...]) -> int:
        _, height, width = board
        return self.inner.best_batch(height * width)

    def _serve(self) -> None:
        while parts := self._next_batch():
            self._answer(parts)

    def _next_batch(self) -> list[_Part]:
        with self._lock:
            board = next(filter(self._is_due, self._waiting), None)
            if board is None:
                self._is_serving = False
                return []
            line = self._waiting.pop(board)
            parts = line.take(self._batch(board))
            if line.requests:  # behind the other boards, so that none is starved
                self._waiting[board] = line
            return parts

    def _answer(self, parts: list[_Part]) -> None:
        try:
            outputs = self._call(parts)
        except BaseException as error:
            if len(parts) > 1 and not isinstance(error, DeviceError):
                for part in parts:  # one bad position must not fail the other callers
                    self._answer([part])
                return
            for request, _ in parts:
                request.failure = error
        else:
            start = 0
            for request, rows in parts:
                own = slice(start, start := start + rows.stop - rows.start)
                heads = [None if head is None else head[own] for head in outputs]
                request.answers.append(Outputs._make(heads))
        for request, rows in parts:
            if rows.stop == len(request.planes):
                request.unanswered.release()

    def _call(self, parts: list[_Part]) -> Outputs:
        planes = _joined([request.planes[rows] for request, rows in parts])
        self.calls += 1
        self.evaluated += len(planes)
        return self.inner.run(planes, _joined([request.globals[rows] for request, rows in parts]))


def queued(network: Network) -> QueuedNetwork:
    """Put a queue before a network, unless it has one already."""
    return network if isinstance(network, QueuedNetwork) else QueuedNetwork(network)


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
