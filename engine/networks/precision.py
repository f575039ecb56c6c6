"""Making a network's int8 or fp16 form, and judging it against fp32 on this machine."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.networks.contract import Outputs
from engine.networks.fp16 import to_fp16
from engine.networks.int8.quantise import quantise
from engine.networks.int8.weights import weight_limit
from engine.networks.network import Network
from engine.networks.samples import Sample, sample_games

MAX_POLICY_KL = 0.02
MAX_WIN_RATE_ERROR = 0.03
_MARGIN = 0.75  # a form that uses more of those limits gives way to a more exact one, if any
_LEAST_SPEED_UP = 1.1
_HELD_OUT_EVERY = 4  # games
_TIMING_ROUNDS = 3
_TIMING_SECONDS = 0.05  # several ticks of the coarsest clock, which is Windows'
_TIMING_BATCH = 4


class Accuracy(NamedTuple):
    """Means over positions."""

    policy_kl: float
    win_rate_error: float

    def within(self, share: float = 1.0) -> bool:
        """Whether it uses at most this share of each limit."""
        return (
            self.policy_kl <= share * MAX_POLICY_KL
            and self.win_rate_error <= share * MAX_WIN_RATE_ERROR
        )


class Reduced(NamedTuple):
    model: bytes
    network: Network
    accuracy: Accuracy
    speed_up: float

    @property
    def is_worthwhile(self) -> bool:
        return self.accuracy.within() and self.speed_up >= _LEAST_SPEED_UP


def reduce_precision(
    model: bytes,
    exact: Network,
    precision: str,
    load: Callable[[bytes], Network],
    report: Callable[[str], None],
) -> Reduced:
    """`exact` runs `model` in fp32, and `load` puts another model on the same device."""
    report(f"Preparing {precision}, once for this network")
    games = sample_games(exact, len(model), report)
    held_out = [sample for game in games[::_HELD_OUT_EVERY] for sample in game]
    seen = [sample for i, game in enumerate(games) if i % _HELD_OUT_EVERY for sample in game]
    for form in _forms(model, precision, seen, report):
        network = load(form)
        accuracy = measure_accuracy(network, held_out)
        if accuracy.within(_MARGIN):
            break
    speed_up = _speed_up(exact, network, held_out[0])
    report(
        f"{precision} is {speed_up:.1f} times as fast as fp32, with policy KL "
        f"{accuracy.policy_kl:.4f} and win rates {accuracy.win_rate_error:.1%} apart"
    )
    return Reduced(form, network, accuracy, speed_up)


def measure_accuracy(network: Network, samples: Sequence[Sample]) -> Accuracy:
    def log_policy(outputs: Outputs, legal: np.ndarray) -> np.ndarray:
        logits = outputs.policy[legal].astype(float)
        return logits - np.logaddexp.reduce(logits)

    errors = []
    for planes, globals, legal, exact in samples:
        rough = network.run(planes, globals)
        p, q = log_policy(exact, legal), log_policy(rough, legal)
        errors.append((np.sum(np.exp(p) * (p - q)), abs(exact.value[0, 0] - rough.value[0, 0])))
    return Accuracy(*map(float, np.mean(errors, axis=0)))


def _forms(
    model: bytes, precision: str, samples: Sequence[Sample], report: Callable[[str], None]
) -> Iterator[bytes]:
    """The fastest first."""
    if precision == "fp16":
        yield to_fp16(model)
        return
    report(f"Calibrating on {len(samples)} positions")
    yield quantise(model, samples, weight_limit())
    report("Calibrating again, with more of the network in floats")
    yield quantise(model, samples, weight_limit(), integer_skips=False)


def _speed_up(exact: Network, rough: Network, sample: Sample) -> float:
    """By the best of a few turns each, and on a CPU by the thread's own time: load has no say."""
    clock = time.thread_time if exact.device == "cpu" else time.perf_counter
    batch = [array.repeat(_TIMING_BATCH, axis=0) for array in (sample.planes, sample.globals)]

    def seconds(network: Network) -> float:
        start, calls = clock(), 0
        while not calls or clock() - start < _TIMING_SECONDS:
            network.run(*batch)
            calls += 1
        return (clock() - start) / calls

    slow, fast = np.min([(seconds(exact), seconds(rough)) for _ in range(_TIMING_ROUNDS)], axis=0)
    return float(slow / fast)
