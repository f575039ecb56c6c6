"""Keeping a program's numbers in the cache: which stages run as one, and where each buffer lies."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from engine.networks.cpu.tensors import CACHE_LINE, Buffer, Call, Tensor, rounded_up

# The spaces of memory. A constant's offset is its address. Each input and output has a space too.
CONSTANTS, SCRATCH, WORK, FIRST_INPUT = range(4)

Calls = list[Call]  # those of one stage


class Place(NamedTuple):
    space: int
    offset: int


def joined(stages: Iterable[Calls]) -> list[Calls]:
    """Run neighbouring stages as one, where each part needs only what the same part has made.

    A few rows then go through a whole feed-forward block, say, before the next rows are touched.
    """
    result: list[Calls] = []
    for stage in stages:
        if result and _can_join(result[-1], stage):
            result[-1] = result[-1] + stage
        else:
            result.append(stage)
    return result


def _can_join(first: Calls, second: Calls) -> bool:
    if first[0].parts != second[0].parts:
        return False
    shared = set(_buffers(first)) & set(_buffers(second))
    written = shared & {tensor.buffer for call in first + second for tensor in call.writes}
    return first[0].parts == 1 or _slice_sizes(first + second, written).keys() == written


def _slice_sizes(stage: Calls, buffers: set[Buffer]) -> dict[Buffer, int]:
    """For those buffers in which each part keeps to a slice of its own, the bytes of a slice."""
    sizes = defaultdict(list)
    for tensor in (tensor for call in stage for tensor in call.operands):
        if tensor.buffer in buffers:
            sizes[tensor.buffer].append(_slice_size(tensor))
    return {buffer: seen[0] for buffer, seen in sizes.items() if seen[0] and len(set(seen)) == 1}


def _slice_size(operand: Tensor) -> int | None:
    """The bytes from one part to the next, provided that each part stays within its own."""
    stride, (_, first_end) = operand.view.strides[0], operand[:1].bounds
    return stride if len(operand.view) > 1 and first_end <= stride else None


class Memory:
    """A place for every buffer of these stages. `ends` are the inputs, and then the outputs."""

    def __init__(self, stages: Sequence[Calls], ends: Sequence[Tensor]) -> None:
        self._places = {x.buffer: Place(space, 0) for space, x in enumerate(ends, FIRST_INPUT)}
        self._places[None] = Place(CONSTANTS, 0)
        users = Counter(buffer for stage in stages for buffer in _buffers(stage))
        self.scratch_bytes = 0
        for stage in stages:
            own = {
                each for each in _buffers(stage) if users[each] == 1 and each not in self._places
            }
            # What only one part ever sees is scratch too, which the next finds in the cache.
            sizes = _slice_sizes(stage, own) | {each: each.size for each in own if each.is_scratch}
            extent = self._place(SCRATCH, [_buffers([call]) for call in stage], sizes)
            self.scratch_bytes = max(self.scratch_bytes, extent)
        rest = {each: each.size for each in users if each not in self._places}
        self.work_bytes = self._place(WORK, [_buffers(stage) for stage in stages], rest)

    def locate(self, tensor: Tensor) -> tuple[int, int, int]:
        """An operand's space, its offset there, and the distance from one part to the next."""
        space, start = self._places[tensor.buffer]
        moves = len(tensor.view) > 1 and space != SCRATCH
        return space, start + tensor.offset, tensor.view.strides[0] * moves

    def _place(self, space: int, steps: Sequence[list[Buffer]], sizes: dict[Buffer, int]) -> int:
        """Give each buffer the lowest gap that is free from its first step to its last."""
        last_use = {buffer: index for index, buffers in enumerate(steps) for buffer in buffers}
        live: dict[Buffer, tuple[int, int]] = {}  # where each starts and ends
        extent = 0
        for index, buffers in enumerate(steps):
            for buffer in (each for each in buffers if each in sizes and each not in live):
                start, size = 0, rounded_up(sizes[buffer], CACHE_LINE)
                for taken, end in sorted(live.values()):
                    if start + size <= taken:
                        break
                    start = end
                self._places[buffer], live[buffer] = Place(space, start), (start, start + size)
                extent = max(extent, start + size)
            live = {buffer: span for buffer, span in live.items() if last_use[buffer] > index}
        return extent


def _buffers(calls: Iterable[Call]) -> list[Buffer]:
    return list(dict.fromkeys(x.buffer for call in calls for x in call.operands if x.buffer))
