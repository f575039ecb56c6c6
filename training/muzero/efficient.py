"""EfficientZero's three additions to MuZero (Ye et al. 2021)."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.parts import Tensors

PROJECTION = 128


class Consistency(nn.Module):
    """A loss: an imagined state should resemble that of what was then observed, as in SimSiam."""

    def __init__(self, represent: Callable[..., Tensor], state: tuple[int, ...]) -> None:
        super().__init__()
        self._represent = represent
        self.projector = _two_layers(math.prod(state))
        self.predictor = _two_layers(PROJECTION)

    def forward(self, outputs: Tensors, batch: Tensors) -> Tensor:
        # Autocast would cache weights made without a gradient, and use them again for the rest.
        with torch.no_grad(), torch.autocast(outputs["state"].device.type, enabled=False):
            later = (batch[name].flatten(0, 1) for name in ("later_planes", "later_globals"))
            observed = self.projector(self._represent(*later).flatten(1))
        imagined = self.predictor(self.projector(outputs["state"].flatten(0, 1).flatten(1)))
        errors = 1 - functional.cosine_similarity(imagined.float(), observed)
        return (errors.view_as(batch["state_weight"]) * batch["state_weight"]).sum(1).mean()


class ValuePrefix(nn.Module):
    """A memory for the reward head, which then predicts the sum of the rewards since its reset.

    That is easier than saying at which step each reward will come.
    """

    def __init__(self, width: int, horizon: int) -> None:
        super().__init__()
        self.width, self.horizon = width, horizon
        self.cell = nn.LSTMCell(width, width)

    def along(self, states: Tensor) -> Tensor:
        """The memory after each of [N, steps, width]."""
        memories, carried = [], None
        for step, state in enumerate(states.unbind(1)):
            carried = self.cell(state, carried if step % self.horizon else None)
            memories.append(carried[0])
        return torch.stack(memories, 1)

    def recall(
        self, state: Tensor, kept: Tensor, read: Callable[[Tensor], Tensor]
    ) -> tuple[Tensor, Tensor]:
        """One step in a search: its own reward, and what is `kept` for the next."""
        output, cell, earlier_sum, steps = kept.split([self.width, self.width, 1, 1], 1)
        output, cell = self._spelled_out(state, output, cell)
        total, steps = read(output)[:, None], steps + 1
        kept = torch.cat([output, cell, total, steps], 1) * (steps < self.horizon)
        return (total - earlier_sum)[:, 0], kept

    def _spelled_out(self, state: Tensor, output: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        """Step the LSTM. ONNX's own reorders the weights, which then could not be renewed."""
        lstm = self.cell
        gates = functional.linear(state, lstm.weight_ih, lstm.bias_ih)
        gates = gates + functional.linear(output, lstm.weight_hh, lstm.bias_hh)
        admit, forget, new, emit = gates.split(self.width, 1)
        cell = forget.sigmoid() * cell + admit.sigmoid() * new.tanh()
        return emit.sigmoid() * cell.tanh(), cell

    @property
    def kept_numbers(self) -> int:
        return 2 * self.width + 2


def prefixes(rewards: np.ndarray, horizon: int) -> np.ndarray:
    """The labels of the value prefix, from the rewards [N, steps]."""
    parts = np.split(rewards, range(horizon, rewards.shape[1], horizon), 1)
    return np.concatenate([part.cumsum(1) for part in parts], 1)


def trusted_steps(td_steps: int, ages: np.ndarray, off_policy: int) -> np.ndarray:
    """Off-policy correction: the older a game, the sooner a fresh value replaces its rewards."""
    return (td_steps - ages // off_policy).clip(1)


def _two_layers(inputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, PROJECTION),
        nn.BatchNorm1d(PROJECTION),
        nn.ReLU(),
        nn.Linear(PROJECTION, PROJECTION),
    )
