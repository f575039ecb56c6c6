"""REINFORCE (Williams 1992), with the network's own value as its baseline."""

from torch import Tensor

from training.core.parts import Tensors
from training.losses.heads import ILLEGAL_LOGIT


def policy_gradient_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    """The batch's `policy` marks the move that was drawn, and its `value` is the result."""
    logits = outputs["policy"].masked_fill(~batch["legal"], ILLEGAL_LOGIT)
    log_chance = (logits.log_softmax(1) * batch["policy"]).sum(1)
    win, loss, _ = (batch["value"] - outputs["value"].detach().softmax(1)).unbind(1)
    return -((win - loss) * log_chance).mean()
