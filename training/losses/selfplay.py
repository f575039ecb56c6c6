"""The losses that only self-play has, and the choice among all of them for a run."""

from dataclasses import replace

import torch
from torch import Tensor, nn

from training.core.config import Config, LossConfig
from training.core.trainer import Loss, Tensors
from training.losses.heads import ILLEGAL_LOGIT, head_losses
from training.losses.muzero import muzero_losses
from training.models.muzero.model import MuZero

PATH = (-2, -1, 1, 2)


def selfplay_losses(config: Config, model: nn.Module) -> list[Loss]:
    weights, heads = config.losses, config.network.heads
    if isinstance(model, MuZero):
        return muzero_losses(weights, model)
    if config.selfplay.algorithm == "alphago-policy":
        others = head_losses(replace(weights, policy=0), heads)
        return [Loss("policy_gradient", weights.policy, policy_gradient_loss), *others]
    return head_losses(weights, heads) + consistency_losses(weights, model)


def policy_gradient_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    """REINFORCE (Williams 1992), with the network's own value as its baseline.

    The batch's `policy` marks the move that was drawn, and its `value` is the result.
    """
    logits = outputs["policy"].masked_fill(~batch["legal"], ILLEGAL_LOGIT)
    log_chance = (logits.log_softmax(1) * batch["policy"]).sum(1)
    win, loss, _ = (batch["value"] - outputs["value"].detach().softmax(1)).unbind(1)
    return -((win - loss) * log_chance).mean()


def consistency_losses(weights: LossConfig, model: nn.Module) -> list[Loss]:
    """PCZero's losses (Zhao et al. 2022): along a line of best play, the value should not change.

    A batch's `path_planes` and `path_globals` hold the positions at `PATH` moves from each of its
    own, under the same symmetry. `path_weight` is 0 for those before the start or past the end.
    """
    along = _PathOutputs(model)

    def path_loss(outputs: Tensors, batch: Tensors) -> Tensor:
        # Values are the mover's, so every other one must be negated.
        signs = batch["path_weight"].new_tensor([(-1) ** abs(step) for step in PATH])
        others = signs * _value(along(batch)["value"])
        return _spread(_value(outputs["value"]), others, batch["path_weight"])

    def feature_loss(outputs: Tensors, batch: Tensors) -> Tensor:
        # Features have no sign to flip, so only positions with the same mover are compared.
        same = [index for index, step in enumerate(PATH) if step % 2 == 0]
        others = along(batch)["value_map"][:, same].float()
        return _spread(outputs["value_map"].float(), others, batch["path_weight"][:, same])

    losses = [Loss("path", weights.path, path_loss), Loss("feature", weights.feature, feature_loss)]
    return [loss for loss in losses if loss.weight]


class _PathOutputs:
    """The model's outputs [N, len(PATH), ...] as constants, computed once for both losses."""

    def __init__(self, model: nn.Module) -> None:
        self._model = model
        self._batch: Tensors = {}
        self._outputs: Tensors = {}

    @torch.no_grad()
    def __call__(self, batch: Tensors) -> Tensors:
        if batch is not self._batch:
            inputs = {name: batch[f"path_{name}"].flatten(0, 1) for name in ("planes", "globals")}
            self._model.eval()  # the trainer sets the norms again at each step
            with torch.autocast(inputs["planes"].device.type, cache_enabled=False, enabled=False):
                outputs = self._model(inputs)
            self._batch = batch
            self._outputs = {k: v.unflatten(0, (-1, len(PATH))) for k, v in outputs.items()}
        return self._outputs


def _value(logits: Tensor) -> Tensor:
    win, loss, _ = logits.softmax(-1).unbind(-1)
    return win - loss


def _spread(own: Tensor, others: Tensor, weights: Tensor) -> Tensor:
    """Return the mean squared distance of `own` [N, ...] from its mean with `others`."""
    weights = weights.reshape(weights.shape + (1,) * (own.ndim - 1))
    mean = (own.detach() + (weights * others).sum(1)) / (1 + weights.sum(1))
    return (own - mean).square().mean()
