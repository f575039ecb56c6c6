"""How a MuZero states values and rewards: as classes, so that one loss suits any size of them."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

SLOPE = 0.001  # keeps the squashing invertible at any size (Pohlen et al. 2018)


class Results:
    """A board game's classes: win, loss and no result, as in the network contract."""

    classes = 3

    def encode(self, values: np.ndarray) -> np.ndarray:
        return np.stack([1 + values, 1 - values, 0 * values], -1) / 2

    def decode(self, logits: Tensor) -> Tensor:
        chances = logits.softmax(-1)
        return chances[..., 0] - chances[..., 1]


class Returns:
    """A class for each whole number within `limit`, after squashing. A label shares two."""

    def __init__(self, limit: int) -> None:
        self._limit, self.classes = limit, 2 * limit + 1

    def encode(self, values: np.ndarray) -> np.ndarray:
        squashed = np.sign(values) * (np.sqrt(np.abs(values) + 1) - 1) + SLOPE * values
        places = squashed.clip(-self._limit, self._limit) + self._limit
        return (1 - np.abs(places[..., None] - np.arange(self.classes))).clip(0)

    def decode(self, logits: Tensor) -> Tensor:
        places = torch.arange(-self._limit, self._limit + 1, device=logits.device)
        squashed = (logits.softmax(-1) * places).sum(-1)
        # The root of a quadratic, in the form that loses no digits when the slope is small.
        constant = squashed.abs() + 1 + SLOPE
        root = 2 * constant / (1 + (1 + 4 * SLOPE * constant).sqrt())
        return squashed.sign() * (root * root - 1)


class ValuePrefix(nn.Module):
    """EfficientZero's memory for the reward head (Ye et al. 2021).

    The head then predicts the sum of the rewards since the memory was reset, which is easier
    than saying at which step each reward will come.
    """

    def __init__(self, flatten: nn.Module, inputs: int, width: int, horizon: int) -> None:
        super().__init__()
        self.width, self.horizon = width, horizon
        self.flatten, self.cell = flatten, nn.LSTMCell(inputs, width)

    def along(self, states: Tensor) -> Tensor:
        """Return the memory after each of the states [N, steps, ...]."""
        memories, carried = [], None
        vectors = self.flatten(states.flatten(0, 1)).unflatten(0, states.shape[:2])
        for step, state in enumerate(vectors.unbind(1)):
            carried = self.cell(state, carried if step % self.horizon else None)
            memories.append(carried[0])
        return torch.stack(memories, 1)

    def recall(
        self, state: Tensor, kept: Tensor, read: Callable[[Tensor], Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Take one step in a search. Return its own reward, and what is `kept` for the next."""
        output, cell, earlier_sum, steps = kept.split([self.width, self.width, 1, 1], 1)
        output, cell = self._spelled_out(self.flatten(state), output, cell)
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
    """Return the labels of the value prefix, from the rewards [N, steps]."""
    parts = np.split(rewards, range(horizon, rewards.shape[1], horizon), 1)
    return np.concatenate([part.cumsum(1) for part in parts], 1)
