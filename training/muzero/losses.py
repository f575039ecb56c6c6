"""The losses of an unrolled model. Each is summed over the steps, which carry their own weights."""

from functools import partial

from torch import Tensor

from training.core.config import LossConfig
from training.core.parts import Loss, Tensors
from training.losses.heads import divergence
from training.muzero.efficient import Consistency
from training.muzero.model import MuZero
from training.muzero.stochastic import StochasticMuZero


def muzero_losses(weights: LossConfig, model: MuZero) -> list[Loss]:
    heads = ["policy", "value", "turn", *["reward"] * model.body.has_rewards]
    losses = [Loss(head, getattr(weights, head), partial(_head_loss, head)) for head in heads]
    if weights.consistency:
        consistency = Consistency(model.represent, model.body.state)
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
    """An afterstate has the label of the state before it."""
    errors = divergence(outputs["afterstate_value"].float(), batch["value"][:, :-1])
    return _total(errors, batch["turn_weight"])


def _chance_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    return _total(divergence(outputs["chance"].float(), outputs["code"]), batch["turn_weight"])


def _commitment_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    return _total((outputs["code"] - outputs["encoding"]).square().sum(-1), batch["turn_weight"])


def _total(errors: Tensor, weights: Tensor) -> Tensor:
    return (errors * weights).sum(1).mean()
