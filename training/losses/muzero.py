"""The losses of an unrolled model. Each is summed over the steps, which carry their own weights."""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import LossConfig
from training.core.trainer import Loss, Tensors
from training.losses.heads import divergence
from training.models.muzero.model import MuZero, StochasticMuZero

PROJECTION = 128


def muzero_losses(weights: LossConfig, model: MuZero) -> list[Loss]:
    heads = ["policy", "value", "turn", *["reward"] * model.layers.has_rewards]
    losses = [Loss(head, getattr(weights, head), partial(_head_loss, head)) for head in heads]
    if weights.consistency:
        consistency = Consistency(model.represent, model.layers.state)
        losses.append(Loss("consistency", weights.consistency, consistency))
    if isinstance(model, StochasticMuZero):
        losses += [
            Loss("afterstate_value", weights.value, _afterstate_value_loss),
            Loss("chance", weights.chance, _chance_loss),
            Loss("commitment", weights.commitment, _commitment_loss),
        ]
    return [loss for loss in losses if loss.weight]


def _head_loss(head: str, outputs: Tensors, batch: Tensors) -> Tensor:
    return _total(divergence(outputs[head].float(), batch[head]), batch[f"{head}_weight"])


def _afterstate_value_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    """Hold an afterstate's value to the label of the state before it."""
    errors = divergence(outputs["afterstate_value"].float(), batch["value"][:, :-1])
    return _total(errors, batch["turn_weight"])


def _chance_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    return _total(divergence(outputs["chance"].float(), outputs["code"]), batch["turn_weight"])


def _commitment_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    return _total((outputs["code"] - outputs["encoding"]).square().sum(-1), batch["turn_weight"])


def _total(errors: Tensor, weights: Tensor) -> Tensor:
    return (errors * weights).sum(1).mean()


class Consistency(nn.Module):
    """EfficientZero's loss: an imagined state should resemble the observed one, as in SimSiam."""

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


def _two_layers(inputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, PROJECTION),
        nn.BatchNorm1d(PROJECTION),
        nn.ReLU(),
        nn.Linear(PROJECTION, PROJECTION),
    )
