"""What the trainer is given: a model, a source of batches, and a list of losses.

A model is any module that maps a batch to named outputs. The labels in a batch have the names,
shapes and points of view of the network contract, except that `policy` holds probabilities:

    planes, globals    the inputs
    legal              bool [N, moves]
    policy, value, score, ownership, komi_value
    NAME_weight        optional: how much each row (for `komi_value`, each entry) of NAME counts
    margin             [N] the mover's final score in a finished game, in place of `score`
    trunk, value_map   [N, channels, H, W] a teacher's last features in its trunk and value head
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from torch import Tensor

Tensors = dict[str, Tensor]


class Source(Protocol):
    """An endless stream of batches. The positions of a batch share one board size."""

    def next_batch(self) -> Tensors: ...

    def state_dict(self) -> dict[str, Any]:
        """Tensors and plain values, from which the stream goes on exactly as it would have."""

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


class Loss(NamedTuple):
    """One term of the objective. If `measure` is a module, it is trained and saved too."""

    name: str
    weight: float
    measure: Callable[[Tensors, Tensors], Tensor]  # from the outputs and the batch
