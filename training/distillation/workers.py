"""Distillation beside a GPU: worker processes make each batch, and one teacher labels for all.

Each worker runs a `Distillation` of its own, with a share of the games and of the batch's rows.
All draw the same series of board sizes, and the questions that are waiting join into one call of
the teacher. Only the heads go back: the teacher's features stay on the device, for the loss.
"""

import math
import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import wait
from typing import Any, NamedTuple

import numpy as np
import torch

from engine.errors import MiaiError
from engine.networks.contract import Contract
from training.core.config import Config
from training.core.run import STOP_SIGNALS, handling_stops
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, legal_policy, narrowed
from training.data.corpus import Corpus
from training.data.teacher import GpuTeacher
from training.distillation.source import GAMES_KEY, Distillation, join_games, share_of_games
from training.distillation.student import Weights

FEWEST_ROWS = 16  # for a worker. With fewer, most moments of a fight would be drawn in vain
LEAD = 6  # batches that a worker may be ahead. The slowest of 16 takes twice the mean over one
_SEEDS = 2**63
_DYING_SECONDS = 1.0
_BITS = 8

State = dict[str, Any]


class Rows(NamedTuple):
    """A worker's rows of a batch. Go's planes are all 0 or 1, so they travel as bits."""

    shape: tuple[int, ...]  # of one position's planes
    arrays: Arrays
    is_labelled: bool  # or else they are a question for the teacher
    cpu_seconds: float  # the worker's so far

    @staticmethod
    def packed(arrays: Arrays, is_labelled: bool = False) -> "Rows":
        planes = arrays["planes"]
        bits = np.packbits(planes.reshape(len(planes), -1) != 0, 1, bitorder="little")
        return Rows(
            planes.shape[1:], narrowed(arrays) | {"planes": bits}, is_labelled, time.process_time()
        )


def joined(parts: Sequence[Rows], device: str) -> Tensors:
    """Join the rows, and unpack them on the device."""
    shape, names = parts[0].shape, parts[0].arrays
    arrays = {name: np.concatenate([part.arrays[name] for part in parts]) for name in names}
    batch = {name: torch.from_numpy(array).to(device) for name, array in arrays.items()}
    masks = torch.tensor([1 << bit for bit in range(_BITS)], dtype=torch.uint8, device=device)
    bits = (batch["planes"][:, :, None] & masks).flatten(1)[:, : math.prod(shape)]
    return batch | {"planes": (bits != 0).float().unflatten(1, shape)}


class ParallelDistillation:
    """A `Source` whose batches come from workers. `charge` is told of their CPU seconds.

    Its state is that of a lone `Distillation`, so a run can move between machines. It must be
    loaded before the first batch, and the games go on from it with other random numbers.
    """

    def __init__(
        self,
        config: Config,
        teacher: GpuTeacher,
        corpus: Corpus,
        cores: int,
        charge: Callable[[float], None],
        weights: Weights | None = None,
    ) -> None:
        self._teacher, self._charge, self._charged = teacher, charge, 0.0
        self._random = np.random.default_rng(config.training.seed)
        self._games: State | None = {}  # until the workers have been given them
        self.workers: list[Worker] = []
        count = max(min(cores, config.training.batch // FEWEST_ROWS), 1)
        games = math.ceil(config.distill.parallel_games / count)
        distill = replace(config.distill, parallel_games=games)
        try:
            # They inherit this, or a Ctrl-C would find them importing, and print a traceback each.
            with handling_stops(signal.SIG_IGN):
                for number in range(count):
                    rows = len(range(number, config.training.batch, count))
                    training = replace(config.training, batch=rows)
                    own = replace(config, training=training, distill=distill)
                    self.workers.append(Worker(own, teacher, corpus, weights))
        except BaseException:
            self.close()
            raise

    def next_batch(self) -> Tensors:
        self._begin()
        while not all(worker.made for worker in self.workers):
            self._serve()
        parts, maps = zip(*(worker.made.popleft() for worker in self.workers), strict=True)
        seconds = sum(part.cpu_seconds for part in parts)
        self._charge(seconds - self._charged)
        self._charged = seconds
        features = {name: torch.cat([each[name] for each in maps]) for name in maps[0]}
        return joined(parts, self._teacher.device) | features

    def state_dict(self) -> State:
        games = self._games
        if games is None:
            games = join_games([worker.games() for worker in self.workers])
        return {"random": self._random.bit_generator.state, GAMES_KEY: games}

    def load_state_dict(self, state: State) -> None:
        assert self._games is not None
        self._random.bit_generator.state, self._games = state["random"], state[GAMES_KEY]

    def close(self) -> None:
        for worker in self.workers:
            worker.process.kill()
        for worker in self.workers:
            worker.close()

    def _begin(self) -> None:
        if self._games is not None:
            count = len(self.workers)
            sizes_seed, *seeds = self._random.integers(_SEEDS, size=1 + count).tolist()
            for number, worker in enumerate(self.workers):
                worker.send((seeds[number], sizes_seed, share_of_games(self._games, number, count)))
            self._games = None

    def _serve(self) -> None:
        """Answer the worker that is furthest behind, and all who ask about the same board."""
        active = sorted((w for w in self.workers if len(w.made) < LEAD), key=lambda w: len(w.made))
        busy = [worker for worker in active if not worker.question]
        ready = wait([worker.pipe for worker in busy], None if busy == active else 0)
        for worker in busy:
            if worker.pipe in ready:
                worker.read()
        if asked := {worker: worker.question for worker in active if worker.question}:
            shape = next(iter(asked.values())).shape
            self._answer({worker: rows for worker, rows in asked.items() if rows.shape == shape})

    def _answer(self, asked: dict["Worker", Rows]) -> None:
        inputs, start = joined(list(asked.values()), self._teacher.device), 0
        heads, maps = self._teacher.on_device(inputs["planes"], inputs["globals"])
        for worker, question in asked.items():
            own = slice(start, start := start + len(question.arrays["planes"]))
            worker.answer(
                {n: x[own] for n, x in heads.items()}, {n: x[own] for n, x in maps.items()}
            )


class Worker:
    """One process, as the run sees it. If it fails, the next exchange raises MiaiError."""

    def __init__(
        self, config: Config, teacher: GpuTeacher, corpus: Corpus, weights: Weights | None
    ) -> None:
        self._weights = weights
        context = multiprocessing.get_context("spawn")  # CUDA does not survive a fork
        self.pipe, far_end = context.Pipe()
        self.question: Rows | None = None  # that it is waiting to have answered
        self.made: deque[tuple[Rows, Tensors]] = deque()  # of the next batches, with their maps
        self._maps: Tensors | None = None  # of the rows that it is labelling
        given = far_end, config, teacher.contract, teacher.map_channels, corpus
        self.process = context.Process(target=_work, args=given, daemon=True)
        with far_end:  # so that either end sees the other's death
            self.process.start()

    def read(self) -> None:
        """Wait for its next question, its next rows of a batch, or its call for new weights."""
        rows: Rows | None = self._receive()
        if rows is None:
            self.send(self._weights and self._weights())
        elif self._maps is not None and rows.is_labelled:
            self.made.append((rows, self._maps))
            self._maps = None
        else:
            self.question = rows

    def answer(self, heads: Arrays, maps: Tensors) -> None:
        if self._maps is None:  # a later question is about other komis
            self._maps = maps
        self.question = None
        self.send(heads)

    def games(self) -> State:
        """Ask for its games. It listens while it waits for an answer, with none half moved."""
        while not self.question:
            self.read()
        self.send(None)
        return self._receive()

    def send(self, message: object) -> None:
        with suppress(OSError):  # its last words may be in the pipe, for `_receive`
            self.pipe.send(message)

    def close(self) -> None:
        self.process.join()
        self.pipe.close()

    def _receive(self) -> Any:
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(_DYING_SECONDS)
            raise MiaiError(f"a worker died with exit code {self.process.exitcode}") from None
        if isinstance(message, MiaiError):
            raise message
        return message


class _RemoteTeacher:
    """A worker's `Teacher`. While it waits, it may be asked for the games of its `source`."""

    source: Distillation

    def __init__(self, pipe: Any, contract: Contract, map_channels: dict[str, int]) -> None:
        self._pipe, self.contract, self.map_channels = pipe, contract, map_channels

    def evaluate(self, views: Views) -> Arrays:
        inputs = views.inputs(self.contract.features)
        legal = inputs.pop("legal")
        self._pipe.send(Rows.packed(inputs))
        while (answers := self._pipe.recv()) is None:
            self._pipe.send(self.source.state_dict()[GAMES_KEY])
        return answers | {"policy": legal_policy(answers["policy"], legal)}

    def students_weights(self) -> bytes:
        self._pipe.send(None)
        return self._pipe.recv()


def _work(
    pipe: Any, config: Config, contract: Contract, map_channels: dict[str, int], corpus: Corpus
) -> None:
    for number in STOP_SIGNALS:  # the run needs its workers while it saves
        signal.signal(number, signal.SIG_IGN)
    with _reporting(pipe):
        *seeds, games = pipe.recv()
        random, sizes = map(np.random.default_rng, seeds)
        teacher = _RemoteTeacher(pipe, contract, map_channels)
        weights = teacher.students_weights if config.distill.runs_student else None
        teacher.source = source = Distillation(config, teacher, corpus, weights, random, sizes)
        source.load_state_dict({"random": random.bit_generator.state, GAMES_KEY: games})
        while True:
            pipe.send(Rows.packed(source.next_arrays(), is_labelled=True))


@contextmanager
def _reporting(pipe: Any) -> Iterator[None]:
    """Tell the run of a failure. If the failure is that the run has died, just end."""
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, MiaiError) else f"{type(error).__name__}: {error}"
        with suppress(OSError):
            pipe.send(MiaiError(" ".join(f"a worker failed: {cause}".split())))
