"""What a network that is ready to run offers its callers, and the checks that back ends share."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from engine.errors import MiaiError
from engine.games.game import FeatureSet
from engine.networks.contract import INPUTS, PROFILE_INPUTS, Contract, Outputs
from engine.networks.games import feature_set

if TYPE_CHECKING:
    from engine.networks.dynamics import LearnedModel

TRIAL_SIZE = 5  # quick even for the largest network
# Bytes of weights times points, for a call of a few hundredths of a second. That is enough to pay
# for Python's share, and more would only make a search slow to stop.
_CPU_BATCH_WORK = 2e10
_MAX_CPU_BATCH = 8


class Network(Protocol):
    """Answers for batches of positions. A subclass gets the defaults of a small one on the CPU."""

    contract: Contract
    backend: str = "numpy"
    device: str = "cpu"
    precision: str = "fp32"
    # Whether calls from several threads run side by side, as on a CPU. On a GPU they take turns,
    # and a full batch costs little more than one position.
    calls_overlap: bool = True
    uses_idle_cores: bool = False  # whether a call is quicker while fewer others are under way
    learned_model: LearnedModel | None = None  # a MuZero file's, which always runs on the CPU

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        """Evaluate any number of positions of one board size. Safe from several threads."""

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        """Evaluate any of the graph's outputs by name, unchecked: a teacher's features, for one."""
        outputs = self.run(planes, globals)
        return [getattr(outputs, name) for name in names]

    def best_batch(self, points: int) -> int:
        """The positions in a call past which a search gains no speed, on a board of this area."""
        return _MAX_CPU_BATCH

    def prepare(self, width: int, height: int) -> None:
        """Do now whatever would slow the first calls on this board. Faults are left to `run`."""
        return


class Wrapper:
    """Implements `Network` by handing on to another whatever a subclass does not do itself."""

    inner: Network
    # These and all other attributes are the inner network's, which may change them at any time.
    contract: Contract
    backend: str
    device: str
    precision: str
    calls_overlap: bool
    uses_idle_cores: bool
    learned_model: LearnedModel | None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        return self.inner.run(planes, globals)

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        return self.inner.tensors(names, planes, globals)

    def best_batch(self, points: int) -> int:
        return self.inner.best_batch(points)

    def prepare(self, width: int, height: int) -> None:
        self.inner.prepare(width, height)


class DeviceError(MiaiError):
    """The device is missing or has failed. The network may be fine."""


class WrongAnswerError(DeviceError):
    """The device runs, but its answers cannot be used."""


class UnsupportedError(MiaiError):
    """The graph is beyond the `miai` back end. It may be fine, and ONNX Runtime can tell."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the miai back end cannot compile this network: {cause}")


def cpu_batch(points: int, weight_bytes: int) -> int:
    """The best batch on a CPU."""
    return min(max(int(_CPU_BATCH_WORK / (points * weight_bytes)), 1), _MAX_CPU_BATCH)


def input_counts(contract: Contract) -> FeatureSet:
    """How many planes and globals a graph of this contract reads."""
    planes, globals = feature_set(contract)
    return FeatureSet(planes, globals + PROFILE_INPUTS * contract.reads_profile)


def check_tensors(
    contract: Contract, input_shapes: Mapping[str, Sequence[object]], float_outputs: Collection[str]
) -> None:
    """Raise MiaiError unless a graph declares the inputs and outputs that its contract needs."""
    if input_shapes.keys() != set(INPUTS):
        raise MiaiError(f"the network's inputs must be {' and '.join(INPUTS)}")
    for name, count in zip(INPUTS, input_counts(contract), strict=True):
        if list(input_shapes[name][1:2]) != [count]:
            raise MiaiError(
                f"the network's {name} have shape {input_shapes[name]}, "
                f"but {contract.features} has {count} of them"
            )
    for head in contract.heads:
        if head not in float_outputs:
            raise MiaiError(f"the network lists a {head} head, but has no such float32 output")


def check_inputs(contract: Contract, planes: Sequence[int], globals: Sequence[int]) -> None:
    """Raise MiaiError unless inputs of these shapes have a board and a profile that will do."""
    contract.check_board(planes[3], planes[2])
    if contract.reads_profile and globals[1] < PROFILE_INPUTS:
        raise MiaiError("a human-style network needs a profile, and so cannot be used here")


def checked_outputs(network: Network, planes: np.ndarray, heads: Sequence[np.ndarray]) -> Outputs:
    """Check and name the answers to `planes`, which come in the order of the contract's heads."""
    count, _, height, width = planes.shape
    widths = network.contract.output_widths(height * width)
    for (head, numbers), array in zip(widths.items(), heads, strict=True):
        if array.shape != (count, numbers):
            raise MiaiError(f"the network's {head} has shape {array.shape}, not {(count, numbers)}")
        if not np.isfinite(array).all():
            raise MiaiError(f"the network's {head} is not a finite number in {network.precision}")
    return Outputs(**dict(zip(widths, heads, strict=True)))


def run_trial(network: Network, size: int = TRIAL_SIZE) -> None:
    """Evaluate two empty boards, so that a fault shows when a file is opened."""
    size = network.contract.nearest_size(size)
    network.run(*empty_boards(network.contract, 2, size, size))


def empty_boards(
    contract: Contract, count: int, height: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The planes and globals of a batch with no stones."""
    inputs = input_counts(contract)
    planes = np.zeros((count, inputs.planes, height, width), np.float32)
    planes[:, 0] = 1  # which a network may take for the extent of the board
    return planes, np.zeros((count, inputs.globals), np.float32)
