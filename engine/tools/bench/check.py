"""Comparing every back end, device and precision on this machine with the reference."""

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine import __version__
from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.games.table import game_class
from engine.networks.backends import Runner, installed
from engine.networks.choices import usual_cpu_threads
from engine.networks.cpu.target import host_cpu
from engine.networks.files import WeightsFile
from engine.networks.games import usual_sizes
from engine.networks.gpu.queue import QueuedNetwork, queued
from engine.networks.loading import open_network, silent
from engine.networks.network import Network, WrongAnswerError
from engine.networks.precision import Accuracy, check_positions, measure_accuracy
from engine.networks.samples import Sample
from engine.play.go.player import GoPlayer
from engine.play.player import new_player
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.fields import Fields
from engine.protocols.analysis.queries import parse_query
from engine.protocols.analysis.scheduler import Scheduler
from engine.tools.bench import speed as bench

FORMAT_VERSION = 1  # of the JSON
# int8 may be too rough for `auto` and still work as it should, up to this many times its limits.
_INT8_TOLERANCE = 10
_LIBRARIES = ("llvmlite", "numba", "numpy", "onnxruntime", "onnxruntime-gpu", "torch")
LONGEST_GAME = 0.5  # as a share of the board's points


@dataclass
class Finding:
    """How one network did in one way of running it."""

    network: str
    backend: str
    device: str
    precision: str
    status: str = "unusable"  # or "ok", "rough" or "wrong"
    cause: str = ""
    hardware: str = ""
    policy_kl: float | None = None
    win_rate_error: float | None = None
    evaluations_per_second: float | None = None  # by one caller, at the best batch
    visits_per_second: float | None = None  # by one search, with its usual threads
    batch_fill: float | None = None  # under many short searches; only on a GPU


def machine() -> dict[str, str]:
    found = {"miai": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    cpu = f"{host_cpu().name}, {usual_cpu_threads()} threads"
    return found | {"system": platform.platform(), "cpu": cpu}


def check(path: Path, seconds: float) -> Iterator[Finding]:
    """Run a file in every way that is installed, and time each for about twice `seconds`."""
    reference = open_network(path, "cpu", "fp32", backend="onnxruntime")
    name = reference.contract.name or path.name
    samples = check_positions(reference, WeightsFile(path, silent).model, silent)
    for runner in installed():
        for precision in runner.precisions:
            finding = Finding(name, *runner, precision)
            try:
                network = _open(path, runner, precision, finding)
                finding.status = "wrong"  # if it fails from here on
                _measure(network, samples, seconds, finding)
            except MiaiError as error:
                finding.cause = str(error)
                if isinstance(error, WrongAnswerError):
                    finding.status = "wrong"
            yield finding


def _open(path: Path, runner: Runner, precision: str, finding: Finding) -> Network:
    finding.hardware = runner.hardware()
    backend, threads = runner.backend, usual_cpu_threads()
    return open_network(path, runner.device, precision, backend=backend, threads=threads)


def _measure(network: Network, samples: Sequence[Sample], seconds: float, finding: Finding) -> None:
    finding.policy_kl, finding.win_rate_error = accuracy = measure_accuracy(network, samples)
    alone = network.inner if isinstance(network, QueuedNetwork) else network
    finding.evaluations_per_second = _evaluation_speed(alone, samples, seconds)
    player = new_player(network, PlayerSettings(seed=0))
    player.warm_up()
    size, random = usual_sizes(network.contract)[0], np.random.default_rng(0)
    start = game_class(network.contract.game).random_start(size, size, random)
    games = bench.own_middle_games(player, start, count=1)
    finding.visits_per_second, _ = bench.search_speed(player.analyst, games, seconds)
    if network.device != "cpu" and network.contract.game == Go.name:
        finding.batch_fill = batch_fill(network).share
    finding.status = _status(accuracy, network.precision)


def _evaluation_speed(network: Network, samples: Sequence[Sample], seconds: float) -> float:
    batch = network.best_batch(samples[0].planes[0, 0].size)
    chosen = [samples[index % len(samples)] for index in range(batch)]
    inputs = [np.concatenate([sample[part] for sample in chosen]) for part in range(2)]
    network.run(*inputs)  # a GPU plans for this batch
    began, calls = time.perf_counter(), 0
    while time.perf_counter() - began < seconds:
        network.run(*inputs)
        calls += 1
    return calls * batch / (time.perf_counter() - began)


def _status(accuracy: Accuracy, precision: str) -> str:
    if accuracy.suits(precision):
        return "ok"
    return "rough" if precision == "int8" and accuracy.suits("int8", _INT8_TOLERANCE) else "wrong"


class Fill(NamedTuple):
    share: float  # the positions in a call, over the network's best batch
    calls: int
    visits_a_second: float


def batch_fill(network: Network, queries: int = 200, visits: int = 25, size: int = 19) -> Fill:
    """Measure a Go network whose calls take turns, and that nothing else is calling.

    The queries are the turns of random games, all asked at once as KaTrain does.
    """
    if network.contract.game != Go.name or network.calls_overlap:
        raise MiaiError("batch fill is measured with a Go network on a GPU")
    queue, board = queued(network), Go(network.contract.nearest_size(size))
    player = GoPlayer(queue, PlayerSettings(visits, seed=0))
    replies: list[dict[str, Any]] = []
    queue.prepare(board.width, board.height)
    player.analyse(board)  # which loads the kernels
    scheduler = Scheduler(player, replies.append)
    for number, moves in enumerate(_openings(board, queries)):
        sides = {"boardXSize": board.width, "boardYSize": board.height}
        fields = Fields({"id": str(number), "moves": moves, "maxVisits": visits} | sides)
        scheduler.add(parse_query(fields, queue.contract, board.rules, player.settings))
    calls, evaluated, began = queue.calls, queue.evaluated, time.monotonic()
    while scheduler.is_busy:
        scheduler.work()
    seconds, calls = time.monotonic() - began, queue.calls - calls
    for reply in replies:
        if "error" in reply:
            raise MiaiError(reply["error"])
    share = (queue.evaluated - evaluated) / (calls * queue.best_batch(board.points))
    return Fill(share, calls, sum(reply["rootInfo"]["visits"] for reply in replies) / seconds)


def _openings(board: Go, count: int) -> list[list[list[str]]]:
    """List openings, each the last with one more move, until a new game starts."""
    random, game, openings = np.random.default_rng(0), board.copy(), []
    for _ in range(count):
        if len(game.history) >= LONGEST_GAME * board.points:
            game = board.copy()
        game.play(random.choice(np.flatnonzero(game.legal_moves()[:-1])))
        openings.append([[colour.letter, game.format_move(move)] for colour, move in game.history])
    return openings
