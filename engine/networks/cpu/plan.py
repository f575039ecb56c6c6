"""The stages that evaluate one position, in order, with elementwise work fused into them.

A stage is a few calls, which run one after another on each of its parts while that part is in the
cache. Its parts are independent, so threads can share them. A stage may end with a formula. Each
elementwise operator joins the formula that computes its operand, for as long as no other stage has
read from it. So a convolution takes in its bias, the residual sum, the next norm and the
activation, and stores only those terms that are read later.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.networks.cpu.kernels.elementwise import LOAD, Term, formula_call, reduction_call
from engine.networks.cpu.target import Cpu
from engine.networks.cpu.tensors import Buffer, Call, Shape, Tensor, check_size, require, rounded_up

_LEAST_ROWS = 12  # in a part: enough to pay for a call, and for fetching a matrix
_PACKING_GROWTH = 4  # Winograd's 36 weights for every 9
_MOST_TERMS = 48  # in a formula: bounds the time to compile it, and its share of the stack
MAX_BYTES = 1 << 30  # of a position's tensors, and of constants that the file does not explain

Made = TypeVar("Made")


class Layout(NamedTuple):
    """How the tensors of one shape lie in memory, and how a stage divides them into parts."""

    shape: Shape
    order: tuple[int, ...]  # the axes, the outermost first
    split: int  # the axis that is divided
    parts: int

    @staticmethod
    def by_rows(shape: Shape, order: Sequence[int]) -> Layout:
        """Divide the outermost axis, so that each part has whole rows of the innermost."""
        require(all(shape), "a tensor is empty")
        outer = [axis for axis in order[:-1] if shape[axis] > 1]
        if not outer:
            return Layout(shape, tuple(order), order[0], 1)
        rows, length = math.prod(shape[axis] for axis in outer), shape[outer[0]]
        most = min(max(rows // _LEAST_ROWS, 1), length)
        parts = next(parts for parts in range(most, 0, -1) if length % parts == 0)
        return Layout(shape, tuple(order), outer[0], parts)

    @staticmethod
    def like(tensor: Tensor, shape: Shape) -> Layout:
        """Order the axes as they lie in this tensor, which has the same number of them."""
        strides = [abs(stride) or math.inf for stride in tensor.view.strides]
        outermost_first = sorted(range(len(shape)), key=lambda a: (shape[a] > 1, -strides[a]))
        return Layout.by_rows(shape, outermost_first)

    @staticmethod
    def channels_last(shape: Shape, axis: int) -> Layout:
        return Layout.by_rows(shape, [*(a for a in range(len(shape)) if a != axis), axis])

    @property
    def part_shape(self) -> Shape:
        """The lengths of one part, in order."""
        return tuple(self.shape[a] // (self.parts if a == self.split else 1) for a in self.order)

    def new(self, shape: Shape | None = None, dtype: Any = np.float32) -> Tensor:
        """A tensor in this order, of this shape or another."""
        lengths = tuple((shape or self.shape)[axis] for axis in self.order)
        return Tensor.with_spaced_rows(lengths, dtype).transposed(*np.argsort(self.order))

    def divide(self, tensor: Tensor) -> Tensor:
        """The tensor as a call's operand: broadcast, with the part first, and then in order."""
        ordered = tensor.broadcast(self.shape).transposed(*self.order)
        lengths, at = ordered.shape, self.order.index(self.split)
        return ordered.reshaped(*lengths[:at], self.parts, -1, *lengths[at + 1 :]).moved(at, 0)


@dataclass(eq=False)
class Formula:
    """Elementwise work on tensors of one layout, and the tensor that each term would fill."""

    layout: Layout
    terms: list[Term] = field(default_factory=list)
    reads: list[Tensor] = field(default_factory=list)  # divided into parts
    writes: dict[int, Tensor] = field(default_factory=dict)

    def load(self, divided: Tensor) -> int:
        self.reads.append(divided)
        return self.add(Term(LOAD, (len(self.reads) - 1,)))

    def add(self, term: Term) -> int:
        self.terms.append(term)
        return len(self.terms) - 1


@dataclass(eq=False)
class Stage:
    steps: list[Call | Formula]
    is_read: bool = False  # by a later stage or step, so that its formula can grow no more


class _Result(NamedTuple):
    """Where a tensor is computed."""

    stage: Stage
    formula: Formula
    term: int

    @property
    def can_grow(self) -> bool:
        return not self.stage.is_read and len(self.formula.terms) < _MOST_TERMS


class Plan:
    """Collects the stages for one board size. Tensors have at least one axis, and a batch of one.

    `packed` keeps weights in the form that kernels read, and serves the plans of every size.
    """

    def __init__(
        self, cpu: Cpu, precision: str, packed: dict[Hashable, Any], weight_bytes: int
    ) -> None:
        self.cpu, self.precision, self._packed = cpu, precision, packed
        self._allowance = MAX_BYTES + _PACKING_GROWTH * weight_bytes
        self._shared: dict[Hashable, Any] = {}
        self._stages: dict[Stage, None] = {}  # in order
        self._writers: dict[Buffer | None, Stage] = {}
        self._results: dict[Hashable, _Result] = {}
        self._layouts: dict[Hashable, Layout] = {}  # of reductions, for work on them to keep

    def count_constant(self, size: int) -> None:
        """Note the bytes of a new constant, so that a small file cannot fill the memory."""
        self._allowance -= size
        require(self._allowance >= 0, "it needs too much memory")

    def add(self, *calls: Call) -> Stage:
        stage = Stage([])
        self._stages[stage] = None
        for call in calls:
            self._append(stage, call)
        return stage

    def add_after(self, source: Tensor, layout: Layout, call: Call) -> None:
        """Add a call that reads only `source`: to the stage that wrote it, if the parts agree."""
        result = self._results.get(source.identity)
        stage = result.stage if result and result.formula.layout == layout else self.add()
        self._append(stage, call)

    def finish_with(self, stage: Stage, layout: Layout, divided: Tensor) -> Tensor:
        """Begin a formula on what a stage's calls have left in scratch memory."""
        formula = Formula(layout)
        stage.steps.append(formula)
        return self._result(_Result(stage, formula, formula.load(divided)))

    def apply(self, function: str, *operands: Tensor) -> Tensor:
        """Apply an elementwise function, with NumPy's broadcasting."""
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        results = [self._results.get(x.identity) if x.shape == shape else None for x in operands]
        # First, since another view of a formula's own result must wait until all of it is stored.
        self._note_reads(x for x, result in zip(operands, results, strict=True) if not result)
        growing = [result for result in results if result and result.can_grow]
        stage, formula = growing[-1][:2] if growing else self._new_formula(shape, operands)
        arguments = []
        for operand, result in zip(operands, results, strict=True):
            if result and result.formula is formula:
                arguments.append(result.term)
            else:
                self._note_reads([operand])
                arguments.append(formula.load(formula.layout.divide(_floats(operand))))
        self._stages[stage] = self._stages.pop(stage)  # it now comes after its new operands
        return self._result(_Result(stage, formula, formula.add(Term(function, tuple(arguments)))))

    def reduce(self, kind: str, source: Tensor, axes: Sequence[int]) -> Tensor:
        """The "sum" or "max" over these axes, which stay with a length of 1."""
        if all(source.shape[axis] == 1 for axis in axes):
            return source
        result = self._results.get(source.identity)
        layout = result.formula.layout if result else Layout.like(source, source.shape)
        if layout.split in axes:
            layout = layout._replace(parts=1)
        target = layout.new(tuple(1 if a in axes else n for a, n in enumerate(source.shape)))
        call = reduction_call(kind, layout.divide(source), layout.divide(target), self.cpu.lanes)
        self.add_after(source, layout, call)
        self._layouts[target.identity] = layout._replace(shape=target.shape)
        return target

    def copy(self, source: Tensor, target: Tensor) -> Tensor:
        layout = Layout.like(target, target.shape)
        reads, writes = [layout.divide(_floats(source))], {0: layout.divide(target)}
        self.add(formula_call([Term(LOAD, (0,))], reads, writes, self.cpu.lanes))
        return target

    def store(self, source: Tensor, target: Tensor) -> None:
        """Have the formula that computes `source` write it to `target` instead, with no copy."""
        _, formula, term = self._results[source.identity]
        formula.writes[term] = target

    def reshape(self, tensor: Tensor, shape: Sequence[int]) -> Tensor:
        try:
            return tensor.reshaped(*shape)
        except ValueError:
            return self.copy(tensor, Tensor.new(tensor.shape)).reshaped(*shape)

    def concatenate(self, pieces: Sequence[Tensor], axis: int) -> Tensor:
        first, ends = pieces[0].shape, np.cumsum([piece.shape[axis] for piece in pieces])
        shape = (*first[:axis], int(ends[-1]), *first[axis + 1 :])
        whole = Layout.like(max(pieces, key=lambda piece: piece.view.size), shape).new()
        for piece, place in zip(pieces, np.split(whole.view, ends[:-1], axis), strict=True):
            require(piece.shape == place.shape, "the pieces of a Concat do not fit together")
            if place.size:
                self.copy(piece, whole.seen_as(place))
        return whole

    def whole_vectors(self, tensor: Tensor, axis: int) -> Tensor:
        """The tensor with this axis innermost, and filled up with zeros to whole vectors."""
        length, view = tensor.shape[axis], tensor.view
        if length % self.cpu.lanes == 0 and view.strides[axis] == view.itemsize:
            return tensor
        shape = (*view.shape[:axis], rounded_up(length, self.cpu.lanes), *view.shape[axis + 1 :])
        filled = Layout.channels_last(shape, axis).new()
        last = filled.moved(axis, -1)
        if length < shape[axis]:
            self.copy(scalar(0), last[..., -self.cpu.lanes :])
        self.copy(tensor.moved(axis, -1), last[..., :length])
        return filled

    def once(self, make: Callable[..., Made], source: Tensor, *settings: Hashable) -> Made:
        """Call `make(plan, source, *settings)`, unless another reader of `source` has done so."""
        memory = self._packed if source.is_constant else self._shared
        key = make, source.identity, source.view.dtype, settings
        if key not in memory:  # the source is kept, so that no other takes its address
            memory[key] = source, make(self, source, *settings)
        return memory[key][1]

    def calls(self, outputs: Iterable[Tensor]) -> list[list[Call]]:
        """Each stage's calls, without the work that the outputs do not need."""
        needed, stages = {tensor.buffer for tensor in outputs}, []
        for stage in reversed(self._stages):
            calls: list[Call] = []
            for step in reversed(stage.steps):
                if call := self._needed_part(step, needed):
                    needed.update(tensor.buffer for tensor in call.reads)
                    calls.insert(0, call)
            stages += [calls] if calls else []
        return stages[::-1]

    def _needed_part(self, step: Call | Formula, needed: set[Buffer | None]) -> Call | None:
        if isinstance(step, Call):
            return step if any(tensor.buffer in needed for tensor in step.writes) else None
        writes = {t: step.layout.divide(x) for t, x in step.writes.items() if x.buffer in needed}
        return formula_call(step.terms, step.reads, writes, self.cpu.lanes) if writes else None

    def _new_formula(self, shape: Shape, operands: Sequence[Tensor]) -> tuple[Stage, Formula]:
        largest = max((x for x in operands if x.buffer), key=lambda x: x.view.size)
        layout = self._layouts.get(largest.broadcast(shape).identity)
        stage, formula = self.add(), Formula(layout or Layout.like(largest.broadcast(shape), shape))
        stage.steps.append(formula)
        return stage, formula

    def _result(self, result: _Result) -> Tensor:
        tensor = result.formula.writes[result.term] = result.formula.layout.new()
        self._writers[tensor.buffer], self._results[tensor.identity] = result.stage, result
        return tensor

    def _append(self, stage: Stage, call: Call) -> None:
        self._note_reads(call.reads)
        stage.steps.append(call)

    def _note_reads(self, tensors: Iterable[Tensor]) -> None:
        for tensor in tensors:
            if tensor.buffer in self._writers:
                self._writers[tensor.buffer].is_read = True


def scalar(number: float) -> Tensor:
    return Tensor(np.array(number, np.float32))


def _floats(tensor: Tensor) -> Tensor:
    if not tensor.is_constant:
        return tensor
    require(tensor.view.dtype.kind in "fb", "it mixes integers with a position's floats")
    check_size(tensor.shape)
    return Tensor(tensor.view.astype(np.float32, copy=False))
