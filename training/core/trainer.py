"""The one trainer, and what it is given: a model, a source of batches, and a list of losses.

A model is any module that maps a batch to named outputs. The labels in a batch have the names,
shapes and points of view of the network contract, except that `policy` holds probabilities:

    planes, globals    the inputs
    legal              bool [N, moves]
    policy, value, score, ownership, komi_value
    NAME_weight        optional: how much each row (for `komi_value`, each entry) of NAME counts
    margin             [N] the mover's final score in a finished game, in place of `score`
    trunk, value_map   [N, channels, H, W] a teacher's last features in its trunk and value head
    early_trunk, middle_trunk   likewise, from a third and two thirds of the way through its trunk
"""

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.networks.torch.capture import CudaGraph, captured
from training.core.config import TrainingConfig
from training.core.hardware import Hardware, report_uncaptured
from training.core.optimiser import Optimiser, learning_rate, slowing

GPU_DEPTH_FACTOR = 3  # of `Prefetch`: workers take much longer over some batches than others

Tensors = dict[str, Tensor]
Forward = Callable[[Tensors], Tensors]  # a model, from a batch to its outputs

Model = TypeVar("Model", bound=nn.Module)


class Source(Protocol):
    """An endless stream of batches. The positions of a batch share one board size."""

    def next_batch(self) -> Tensors: ...

    def state_dict(self) -> dict[str, Any]:
        """Return tensors and plain values from which the stream goes on as it would have."""

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


class Loss(NamedTuple):
    """One term of the objective. If `measure` is a module, it is trained and saved too."""

    name: str
    weight: float
    measure: Callable[[Tensors, Tensors], Tensor]  # from the outputs and the batch
    fade: int = 0  # if set, the weight is divided by sqrt(1 + samples / fade)


class Gradient(NamedTuple):
    """What one batch gives."""

    figures: Tensor  # each loss, and then the length of the gradient before it was clipped
    gradients: list[Tensor | None]  # of each weight


class Trainer(Generic[Model]):
    """Takes steps, and keeps `average`, the moving average of the model that is meant for play.

    It touches no file: `training.core.run` adds checkpoints, logs and progress. With several
    `threads`, each finds the gradient of a part of the batch, so a loss must be a mean over rows.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        losses: Sequence[Loss],
        config: TrainingConfig,
        hardware: Hardware,
        threads: int = 1,
    ) -> None:
        if not losses:
            raise MiaiError("there is nothing to learn: every loss has a weight of 0")
        self.model, self.source, self.losses = model, source, losses
        self.config, self.hardware = config, hardware
        self.steps = self.samples = 0
        self._threads, self._helpers = threads, ThreadPoolExecutor(threads)
        self.loss_modules = nn.ModuleDict(
            {loss.name: loss.measure for loss in losses if isinstance(loss.measure, nn.Module)}
        )
        self._trained = nn.ModuleList([model, self.loss_modules])
        self._trained.to(hardware.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._norms = [each for each in model.modules() if isinstance(each, nn.BatchNorm2d)]
        self._weights = [weight for weight in self._trained.parameters() if weight.requires_grad]
        self._to_capture: dict[tuple[int, ...], Forward] = {}  # by board, like the graphs
        self._graphs: dict[tuple[int, ...], CudaGraph[Gradient]] = {}
        self._optimiser = Optimiser(self._trained, config)
        self.average = copy.deepcopy(model).eval().requires_grad_(False)
        self._means, self._latest = _floats(self.average), _floats(model)

    def capture(self, sides: Sequence[int]) -> None:
        """Find the gradients on these square boards by CUDA graphs, if the device has them.

        The batches of one board must all be alike, and no loss may wait for the device.
        """
        if self.hardware.has_graphs:
            self._optimiser.capture()
            self._to_capture = {(side, side): self.model for side in sides}
            if sides and self.config.compile:
                self._to_capture[sides[0], sides[0]] = torch.compile(self.model, dynamic=False)

    def step(self) -> dict[str, float]:
        """Learn from one batch. Returns each loss, the rate and the length of the gradient."""
        return self.learn(self.hardware.place(self.source.next_batch()))

    def learn(self, batch: Tensors) -> dict[str, float]:
        for norm in self._norms:
            norm.train(self.has_live_norms)
        faded = [loss.weight / slowing(self.samples, loss.fade) for loss in self.losses]
        factors = torch.tensor(faded, device=self.hardware.device)
        if graph := self._graph_for(factors, batch):
            found = graph(factors, *(batch[name] for name in sorted(batch)))
            self._give(found.gradients)
        else:
            found = self._find_gradient(self.model, factors, batch)
        rate = learning_rate(self.config, self.samples)
        self._optimiser.step(rate)
        # Reading a number waits for the device, so all are read at once, and as late as can be.
        names = [*(loss.name for loss in self.losses), "gradient"]
        figures = dict(zip(names, found.figures.tolist(), strict=True))
        if not math.isfinite(figures["gradient"]):
            raise MiaiError("training diverged: resume with a lower training.rate")
        self.steps += 1
        self.samples += len(batch["planes"])
        self._update_average()
        return figures | {"rate": rate}

    def _graph_for(self, factors: Tensor, batch: Tensors) -> CudaGraph[Gradient] | None:
        board, names = tuple(batch["planes"].shape[2:]), sorted(batch)
        if board in self._to_capture and not self.has_live_norms:
            model = self._to_capture.pop(board)

            def gradient(factors: Tensor, *tensors: Tensor) -> Gradient:
                return self._find_gradient(model, factors, dict(zip(names, tensors, strict=True)))

            examples = [factors, *(batch[name] for name in names)]
            first = next(iter(self._graphs.values()), None)
            if graph := captured(gradient, examples, report_uncaptured, sharing=first):
                self._graphs[board] = graph
        return self._graphs.get(board)

    def _find_gradient(self, model: Forward, factors: Tensor, batch: Tensors) -> Gradient:
        """Give each weight its clipped gradient. `factors` weigh the losses."""
        of_part = partial(self._gradient_of_part, model, factors)
        if self._threads == 1 or self.has_live_norms:  # those need the whole batch
            found = [of_part(batch, 1.0)]
        else:
            pieces = zip(*(each.chunk(self._threads) for each in batch.values()), strict=True)
            parts = [dict(zip(batch, piece, strict=True)) for piece in pieces]
            shares = [len(part["planes"]) / len(batch["planes"]) for part in parts]
            found = list(self._helpers.map(of_part, parts, shares))
        terms, *totals = (_total(column) for column in zip(*found, strict=True))
        assert terms is not None
        # Copies, since the optimisers need each laid out like its weight.
        gradients = [
            None if total is None else torch.empty_like(weight).copy_(total)
            for weight, total in zip(self._weights, totals, strict=True)
        ]
        self._give(gradients)
        length = nn.utils.clip_grad_norm_(self._weights, self.config.gradient_clip)
        return Gradient(torch.cat([terms, length[None]]), gradients)

    def _gradient_of_part(
        self, model: Forward, factors: Tensor, batch: Tensors, share: float
    ) -> tuple[Tensor | None, ...]:
        """Return the losses and then each weight's gradient, for this share of a step's rows."""
        with self.hardware.autocast():
            outputs = model(batch)
            terms = share * torch.stack([loss.measure(outputs, batch) for loss in self.losses])
        gradients = torch.autograd.grad((factors * terms).sum(), self._weights, allow_unused=True)
        return terms.detach(), *gradients

    def _give(self, gradients: Sequence[Tensor | None]) -> None:
        for weight, gradient in zip(self._weights, gradients, strict=True):
            weight.grad = gradient

    @property
    def has_live_norms(self) -> bool:
        """Whether the next step normalises by the statistics of its own batch.

        That speeds up early learning. But a batch has one board size, so it hides differences
        between sizes that the network will meet in play.
        """
        is_frozen = 0 < self.config.freeze_norms <= self.samples + self.config.batch
        return bool(self._norms) and not is_frozen

    @torch.no_grad()
    def _update_average(self) -> None:
        # The span grows with the run, so the average is useful at every length.
        share = 1 / (1 + self.config.average * self.steps)
        torch._foreach_lerp_(self._means, self._latest, share)

    def adopt_loss_modules(self, state: dict[str, Any]) -> None:
        """Take from another trainer's state whatever weights of the losses still fit."""
        for name, weight in self.loss_modules.state_dict().items():
            if name in state["losses"] and state["losses"][name].shape == weight.shape:
                weight.copy_(state["losses"][name])

    def state_dict(self) -> dict[str, Any]:
        counts = {"steps": self.steps, "samples": self.samples}
        return counts | {"source": self.source.state_dict()} | self.learned()

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.steps, self.samples = state["steps"], state["samples"]
        self.source.load_state_dict(state["source"])
        self.load_learned(state)

    def learned(self) -> dict[str, Any]:
        """Return the weights and the optimiser's state, without copying them."""
        return {name: part.state_dict() for name, part in self._saved().items()}

    def load_learned(self, learned: dict[str, Any]) -> None:
        """Go on from what another trainer has `learned`."""
        for name, part in self._saved().items():
            part.load_state_dict(copy.deepcopy(learned[name]))  # an optimiser would keep it

    def _saved(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "average": self.average,
            "losses": self.loss_modules,
            "optimiser": self._optimiser,
        }


def _total(parts: Sequence[Tensor | None]) -> Tensor | None:
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None


def _floats(model: nn.Module) -> list[Tensor]:
    """Return a model's own weights and statistics, which loading a state changes in place."""
    return [each for each in model.state_dict(keep_vars=True).values() if each.is_floating_point()]


class Prefetch:
    """Steps a trainer whose source does not depend on its model, to the same result.

    The source keeps `depth` batches ahead, which evens out one whose batches differ in cost.
    """

    def __init__(self, trainer: Trainer, depth: int) -> None:
        self._trainer = trainer
        self._depth = depth * (GPU_DEPTH_FACTOR if trainer.hardware.is_gpu else 1)
        self._thread = ThreadPoolExecutor(1)
        self._fetch = trainer.hardware.beside_trainer(trainer.source.next_batch)
        self._coming: deque[Future[Tensors]] = deque()

    def step(self) -> dict[str, float]:
        trainer, config = self._trainer, self._trainer.config
        batch = self._coming.popleft().result() if self._coming else self._fetch()
        samples_left = config.samples - trainer.samples - len(batch["planes"])
        while len(self._coming) < min(self._depth, samples_left / config.batch):
            self._coming.append(self._thread.submit(self._fetch))
        return trainer.learn(trainer.hardware.place(batch))

    def catch_up(self) -> None:
        """Learn from the batches in hand, which a checkpoint of the source would skip."""
        while self._coming:
            self._trainer.learn(self._trainer.hardware.place(self._coming.popleft().result()))

    def close(self) -> None:
        """Wait for the thread, so that the source's files may be closed."""
        self._thread.shutdown(cancel_futures=True)
