"""Making a network's int8 or fp16 form, and judging any form against fp32 on this machine."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from engine.networks.contract import Outputs
from engine.networks.games import usual_sizes
from engine.networks.network import Network
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.int8.quantise import quantise
from engine.networks.onnxruntime.int8.weights import weight_limit
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import explained
from engine.networks.samples import Sample, sample_games

_MARGIN = 0.8  # a form that uses more of its limits gives way to a more exact one, if any
# What pays for a form's errors. A match has settled int8's: see docs/bots/performance.md.
_LEAST_SPEED_UPS = {"int8": 1.25, "fp16": 1.1}
_INT8_GAMES, _CHECK_GAMES = 20, 2
_HELD_OUT_EVERY = 4  # games
_TIMING_ROUNDS = 3
_TIMING_SECONDS = 0.05  # several ticks of the coarsest clock, which is Windows'
_TIMING_BATCH = 4

Load = Callable[[bytes], Network]
Report = Callable[[str], None]


class Accuracy(NamedTuple):
    """How far a network's answers are from the reference's, as means over positions."""

    policy_kl: float  # on the board size where it is worst
    win_rate_error: float  # as in an even position, since a decided one hides it

    def __str__(self) -> str:
        wins = f"win rates {self.win_rate_error:.1%} apart in even games"
        return f"policy KL {self.policy_kl:.5f} and {wins}"

    def suits(self, precision: str, share: float = 1.0) -> bool:
        """Whether it uses at most this share of each of the precision's limits."""
        limits = INT8_LIMITS if precision == "int8" else LIMITS
        return all(error <= share * limit for error, limit in zip(self, limits, strict=True))


LIMITS = Accuracy(policy_kl=0.002, win_rate_error=0.02)
INT8_LIMITS = Accuracy(0.0125, 0.06)  # professional games measure half as much KL again


class Reduced(NamedTuple):
    model: bytes
    network: Network
    accuracy: Accuracy
    speed_up: float

    @property
    def is_worthwhile(self) -> bool:
        precision = self.network.precision
        return self.accuracy.suits(precision) and self.speed_up >= _LEAST_SPEED_UPS[precision]


class _Form(NamedTuple):
    model: bytes
    network: Network
    held_out: list[Sample]


def reduce_precision(
    model: bytes, exact: Network, precision: str, load: Load, report: Report, rival: Network
) -> Reduced:
    """Make and judge a model's int8 or fp16 form.

    `exact` runs `model` in fp32, and `load` puts another model on the same device.
    The speed-up is over `rival`, which is what would run otherwise.
    """
    report(f"Preparing {precision}, once for this network")
    forms = _int8_forms if precision == "int8" else _fp16_forms
    for form in forms(model, exact, load, report):
        accuracy = measure_accuracy(form.network, form.held_out)
        if accuracy.suits(precision, _MARGIN):
            break
    speed_up = _speed_up(rival, form.network, form.held_out[0])
    report(f"{precision} is {speed_up:.1f} times as fast as {rival.precision}, with {accuracy}")
    return Reduced(form.model, form.network, accuracy, speed_up)


def is_accurate(network: Network, model: bytes, report: Report) -> bool:
    """Compare a network with the reference, ONNX Runtime's fp32 on the CPU, over a few games."""
    accuracy = measure_accuracy(network, check_positions(RuntimeNetwork(model), model, report))
    report(f"{network.precision} on {network.device} has {accuracy}")
    return accuracy.suits(network.precision)


def measure_accuracy(network: Network, samples: Sequence[Sample]) -> Accuracy:
    def log_policy(outputs: Outputs, legal: np.ndarray) -> np.ndarray:
        logits = outputs.policy[legal].astype(float)
        return logits - np.logaddexp.reduce(logits)

    divergences = defaultdict(list)
    error, evenness = 0.0, 1.0
    for planes, globals, legal, exact in samples:
        rough = network.run(planes, globals)
        p, q = log_policy(exact, legal), log_policy(rough, legal)
        divergences[planes.shape].append(np.sum(np.exp(p) * (p - q)))
        win = float(exact.value[0, 0])
        error += abs(win - float(rough.value[0, 0]))
        evenness += 4 * win * (1 - win)
    return Accuracy(max(float(np.mean(kl)) for kl in divergences.values()), error / evenness)


def _int8_forms(model: bytes, exact: Network, load: Load, report: Report) -> Iterator[_Form]:
    """Yield the int8 forms of a model, the fastest first."""
    sizes = list(islice(cycle(usual_sizes(exact.contract)), _INT8_GAMES))
    games = sample_games(exact, sizes, len(model), report)
    held_out = [sample for game in games[::_HELD_OUT_EVERY] for sample in game]
    seen = [sample for i, game in enumerate(games) if i % _HELD_OUT_EVERY for sample in game]
    for fine in (False, True):
        report(f"Calibrating {'a finer form ' if fine else ''}on {len(seen)} positions")
        with explained("the network cannot be quantised"):
            form = quantise(model, seen, weight_limit(), fine)
        yield _Form(form, load(form), held_out)


def _fp16_forms(model: bytes, exact: Network, load: Load, report: Report) -> Iterator[_Form]:
    with explained("the network cannot be converted to fp16"):
        form = to_fp16(model)
    network = load(form)  # first, as some GPUs have no fp16
    yield _Form(form, network, check_positions(exact, model, report))


def check_positions(exact: Network, model: bytes, report: Report) -> list[Sample]:
    sizes = usual_sizes(exact.contract)[:1] * _CHECK_GAMES  # a GPU plans anew for each size
    return [sample for game in sample_games(exact, sizes, len(model), report) for sample in game]


def _speed_up(rival: Network, rough: Network, sample: Sample) -> float:
    """Time two networks, by the best of a few turns. A CPU's time is the process's own."""
    clock = time.process_time if rival.device == "cpu" else time.perf_counter
    batch = [array.repeat(_TIMING_BATCH, axis=0) for array in (sample.planes, sample.globals)]

    def seconds(network: Network) -> float:
        start, calls = clock(), 0
        while not calls or clock() - start < _TIMING_SECONDS:
            network.run(*batch)
            calls += 1
        return (clock() - start) / calls

    slow, fast = np.min([(seconds(rival), seconds(rough)) for _ in range(_TIMING_ROUNDS)], axis=0)
    return float(slow / fast)
