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

PROJECTION = 128  # the width of the shallow projector that boards use


def muzero_losses(weights: LossConfig, model: MuZero) -> list[Loss]:
    heads = ["policy", "value", "reward" if model.layers.has_rewards else "turn"]
    losses = [Loss(head, getattr(weights, head), partial(_head_loss, head)) for head in heads]
    if weights.consistency:
        consistency = Consistency(
            model.represent, model.layers.state, model.config.model.projection
        )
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

    def __init__(
        self, represent: Callable[..., Tensor], state: tuple[int, ...], width: int
    ) -> None:
        super().__init__()
        self._represent = represent
        if width:  # SimSiam's: the projector ends in a norm, and the predictor has a waist
            first = _two_layers(math.prod(state), width, width)
            self.projector = nn.Sequential(
                *first,
                nn.BatchNorm1d(width),
                nn.ReLU(),
                nn.Linear(width, width),
                nn.BatchNorm1d(width),
            )
            self.predictor = _two_layers(width, (width + 1) // 2, width)
        else:
            self.projector = _two_layers(math.prod(state), PROJECTION, PROJECTION)
            self.predictor = _two_layers(PROJECTION, PROJECTION, PROJECTION)

    def forward(self, outputs: Tensors, batch: Tensors) -> Tensor:
        # Autocast would cache weights made without a gradient, and use them again for the rest.
        with torch.no_grad(), torch.autocast(outputs["state"].device.type, enabled=False):
            later = (batch[name].flatten(0, 1) for name in ("later_planes", "later_globals"))
            observed = self.projector(self._represent(*later).flatten(1))
        imagined = self.predictor(self.projector(outputs["state"].flatten(0, 1).flatten(1)))
        errors = 1 - functional.cosine_similarity(imagined.float(), observed)
        return (errors.view_as(batch["state_weight"]) * batch["state_weight"]).sum(1).mean()


def _two_layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.BatchNorm1d(width), nn.ReLU(), nn.Linear(width, outputs)
    )
