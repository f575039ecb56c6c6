"""A MuZero as one file: an ordinary network for the root, with its dynamics in the metadata.

The search sees a state as a flat vector, at whose end is whatever the value prefix keeps.
"""

import math

import torch
from torch import Tensor, nn

from engine.networks.contract import INPUTS, REQUIRED_HEADS, Contract
from engine.networks.dynamics import STEP_INPUTS, LearnedModel, dynamics_metadata
from training.models.muzero.model import MuZero, StochasticMuZero
from training.models.tracing import Tracing, check_output, on_cpu

EXAMPLES = 3


class View(nn.Module):
    """One of the calls that a search makes of a model, with flat states."""

    inputs: tuple[str, ...] = STEP_INPUTS
    outputs: tuple[str, ...] = ("hidden", "policy", "worth")

    def __init__(self, model: MuZero) -> None:
        super().__init__()
        self.model, self.layers = model, model.layers
        self.kept_numbers = model.prefix.kept_numbers if model.prefix else 0
        self.state_size = math.prod(self.layers.state) + self.kept_numbers

    def example(self, random: torch.Generator) -> tuple[Tensor, ...]:
        states = torch.rand(EXAMPLES, self.state_size, generator=random)
        return states, torch.randint(self._choices(), (EXAMPLES,), generator=random)

    def _choices(self) -> int:
        return self.layers.actions

    def _unpack(self, hidden: Tensor, choice: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        size = math.prod(self.layers.state)
        one_hot = (choice[:, None] == torch.arange(self._choices(), device=choice.device)).float()
        return hidden[:, :size].reshape(-1, *self.layers.state), one_hot, hidden[:, size:]

    def _pack(self, state: Tensor, kept: Tensor) -> Tensor:
        flat = state.reshape(-1, math.prod(self.layers.state))
        return torch.cat([flat, kept], 1) if self.kept_numbers else flat


class _Root(View):
    inputs, outputs = INPUTS, (*View.outputs, "value")

    def example(self, random: torch.Generator) -> tuple[Tensor, ...]:
        shapes = self.layers.observation, (self.layers.globals,)
        return tuple(torch.rand(EXAMPLES, *shape, generator=random).round() for shape in shapes)

    def forward(self, planes: Tensor, globals: Tensor) -> tuple[Tensor, ...]:
        state = self.model.represent(planes, globals)
        hidden = self._pack(state, 0 * globals[:, :1].expand(-1, self.kept_numbers))
        value = self.model.value(state)
        return hidden, self.model.policy(state), self.layers.support.decode(value), value.softmax(1)


class _Afterstate(View):
    def forward(self, hidden: Tensor, choice: Tensor) -> tuple[Tensor, ...]:
        assert isinstance(self.model, StochasticMuZero)
        state, action, kept = self._unpack(hidden, choice)
        found = self.model.afterstate(state, action)
        worth = self.layers.support.decode(found["afterstate_value"])
        return self._pack(found["afterstate"], kept), found["chance"], worth


class _Step(View):
    def __init__(self, model: MuZero) -> None:
        super().__init__(model)
        self.outputs = (*View.outputs, "reward" if model.reward else "turn")

    def _choices(self) -> int:
        return self.model.config.model.chance_codes or self.layers.actions

    def forward(self, hidden: Tensor, choice: Tensor) -> tuple[Tensor, ...]:
        model, decode = self.model, self.layers.support.decode
        state, one_hot, kept = self._unpack(hidden, choice)
        found = model.advance(state, one_hot)
        state = found["state"]
        if (head := model.reward) and model.prefix:
            last, kept = model.prefix.recall(state, kept, lambda memory: decode(head(memory)))
        elif head:
            last = decode(head(state))
        else:
            last = found["turn"][:, 1] - found["turn"][:, 0]
        return self._pack(state, kept), model.policy(state), decode(model.value(state)), last


class MuZeroExporter:
    """Writes the file of any model with the shape of this one."""

    def __init__(self, model: MuZero) -> None:
        random = torch.Generator().manual_seed(0)
        self._tracings = [
            Tracing(
                view, view.example(random), {n: {0: "batch"} for n in view.inputs}, view.outputs
            )
            for view in views_of(model)
        ]

    def unchecked(self, model: nn.Module, name: str = "") -> bytes:
        assert isinstance(model, MuZero)
        (root, view), *steps = zip(self._tracings, views_of(model), strict=True)
        stages = [tracing.filled(step, {}) for tracing, step in steps]
        layers, config = model.layers, model.config
        contract = Contract(
            layers.game,
            config.network.features,
            REQUIRED_HEADS,
            layers.size,
            layers.size,
            name=name,
            sizes=config.selfplay.trained_sizes,
        )
        # The contract comes last, where the engine looks for the game before it loads anything.
        metadata = dynamics_metadata(stages, config.muzero.discount) | contract.to_metadata()
        return root.filled(view, metadata)

    @torch.no_grad()
    def checked(self, model: nn.Module, name: str = "") -> bytes:
        """Return the file's contents, with each graph checked against PyTorch's outputs."""
        assert isinstance(model, MuZero)
        contents, random = self.unchecked(model, name), torch.Generator().manual_seed(1)
        exported = LearnedModel(contents)
        for stage, view in enumerate(views_of(model), -1):
            example = view.example(random)
            arrays = [tensor.numpy() for tensor in example]
            found = exported.step(stage, *arrays) if stage >= 0 else exported.represent(*arrays)
            for output, expected in zip(view.outputs, on_cpu(view)(*example), strict=True):
                if output in found._fields:
                    check_output(output, getattr(found, output), expected)
        return contents


def views_of(model: MuZero) -> list[View]:
    """Return the representation, and then the stages of a move."""
    chance = [_Afterstate(model)] if isinstance(model, StochasticMuZero) else []
    return [_Root(model), *chance, _Step(model)]
