"""The one trainer: a model, a source of batches and a list of losses."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from training.core.config import TrainingConfig
from training.core.hardware import Hardware
from training.core.optimiser import Optimiser, learning_rate
from training.core.parts import Loss, Source, Tensors

Model = TypeVar("Model", bound=nn.Module)


class Trainer(Generic[Model]):
    """Takes steps, and keeps `average`, the moving average of the model that is meant for play.

    It touches no file: `training.core.run` adds checkpoints, logs and progress.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        losses: Sequence[Loss],
        config: TrainingConfig,
        hardware: Hardware,
    ) -> None:
        if not losses:
            raise MiaiError("there is nothing to learn: every loss has a weight of 0")
        self.model, self.source, self.losses = model, source, losses
        self.config, self.hardware = config, hardware
        self.steps = self.samples = 0
        self.loss_modules = nn.ModuleDict(
            {loss.name: loss.measure for loss in losses if isinstance(loss.measure, nn.Module)}
        )
        self._trained = nn.ModuleList([model, self.loss_modules])
        self._trained.to(hardware.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._optimiser = Optimiser(self._trained, config)
        self.average = copy.deepcopy(model).eval().requires_grad_(False)
        self._means, self._latest = _floats(self.average), _floats(model)

    def step(self) -> dict[str, float]:
        """Learn from one batch. Returns each loss, the rate and the length of the gradient."""
        return self.learn(self.hardware.place(self.source.next_batch()))

    def learn(self, batch: Tensors) -> dict[str, float]:
        self._set_norms()
        self._trained.zero_grad()
        with self.hardware.autocast():
            outputs = self.model(batch)
            terms = {loss.name: loss.measure(outputs, batch) for loss in self.losses}
        torch.stack([loss.weight * terms[loss.name] for loss in self.losses]).sum().backward()
        length = nn.utils.clip_grad_norm_(self._trained.parameters(), self.config.gradient_clip)
        # Reading a number waits for the device, so all are read at once.
        numbers = torch.stack([*terms.values(), length]).tolist()
        figures = dict(zip([*terms, "gradient"], numbers, strict=True))
        if not math.isfinite(figures["gradient"]):
            raise MiaiError("training diverged: resume with a lower training.rate")
        rate = learning_rate(self.config, self.samples)
        self._optimiser.step(rate)
        self.steps += 1
        self.samples += len(batch["planes"])
        self._update_average()
        return figures | {"rate": rate}

    def _set_norms(self) -> None:
        # Batch norms speed up early learning. But a batch has one board size, so in training they
        # hide differences between sizes that the network will meet in play.
        frozen = 0 < self.config.freeze_norms <= self.samples + self.config.batch
        for module in self.model.modules():
            if isinstance(module, nn.BatchNorm2d):
                module.train(not frozen)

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
        self.become(state)

    def learned(self) -> dict[str, Any]:
        """The weights and the optimiser's state. They are not copied."""
        return {name: part.state_dict() for name, part in self._parts().items()}

    def become(self, learned: dict[str, Any]) -> None:
        """Go on from what another trainer has `learned`."""
        for name, part in self._parts().items():
            part.load_state_dict(copy.deepcopy(learned[name]))  # an optimiser would keep it

    def _parts(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "average": self.average,
            "losses": self.loss_modules,
            "optimiser": self._optimiser,
        }


def _floats(model: nn.Module) -> list[Tensor]:
    """Its weights and statistics themselves. Loading a state changes them in place."""
    return [each for each in model.state_dict(keep_vars=True).values() if each.is_floating_point()]
