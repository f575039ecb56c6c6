"""The losses. Each compares a model's outputs with a batch, and is 0 for a perfect match."""

import math
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import LossConfig
from training.core.trainer import Loss, Tensors
from training.models.heads import LEAST_ERRORS

ILLEGAL_LOGIT = -1e4
SCORE_UNIT = 0.5  # of the board's side: the error in points that counts as 1
HUBER_KNEE = 0.25  # in those units
LEAD_SHARE, MEAN_SHARE, SPREAD_SHARE = 0.6, 0.2, 0.2
SPREAD_OF_MEAN_ERROR = math.sqrt(math.pi / 2)  # for a normal distribution
MIN_VARIANCE = 1e-6
POINTS_TO_FIT = 32  # for each channel of a student, in the batch that a projection is fitted to
RIDGE = 1e-3  # of the mean variance of those channels

_fitting = threading.Lock()  # the parts of a batch may come in several threads


def policy_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    logits = outputs["policy"].masked_fill(~batch["legal"], ILLEGAL_LOGIT)
    return _mean(divergence(logits, batch["policy"]), batch.get("policy_weight"))


def value_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    return _mean(divergence(outputs["value"], batch["value"]), batch.get("value_weight"))


def ownership_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    # tanh(x) = 2 sigmoid(2x) - 1
    errors = _binary_divergence(2 * outputs["ownership"], (1 + batch["ownership"]) / 2)
    return _mean(errors.mean(1), batch.get("ownership_weight"))


def komi_value_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    errors = _binary_divergence(outputs["komi_value"], batch["komi_value"])
    return _mean(errors, batch.get("komi_value_weight"))


def score_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    predicted = outputs["score"]
    if "score" in batch:
        label = batch["score"]
    else:  # a finished game shows one margin, and the spread is learned from how far off that is
        margin = batch["margin"]
        surprise = (margin - predicted[:, 1].detach()).abs()
        label = torch.stack([margin, margin, SPREAD_OF_MEAN_ERROR * surprise], 1)
    unit = SCORE_UNIT * math.sqrt(batch["planes"][0, 0].numel())
    errors = functional.smooth_l1_loss(
        predicted / unit, label / unit, reduction="none", beta=HUBER_KNEE
    )
    shares = _constant((LEAD_SHARE, MEAN_SHARE, SPREAD_SHARE), errors.device)
    return _mean((errors * shares).sum(1), batch.get("score_weight"))


def uncertainty_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    """Judge the expected sizes of the network's own errors, as Laplace distributions."""
    value = outputs["value"].softmax(1) - batch["value"]
    misses = torch.stack([value[:, 0] - value[:, 1], (outputs["score"] - batch["score"])[:, 1]], 1)
    sizes = misses.detach().abs() + _constant(LEAST_ERRORS, misses.device)
    ratios = sizes / outputs["uncertainty"]
    return (ratios - ratios.log() - 1).mean()


class FeatureMatching(nn.Module):
    """The share of the variance of a teacher's features that a linear map of the student's misses.

    A position has one value and one policy but thousands of these features, which is why a
    student learns so much faster with them.
    """

    def __init__(self, name: str, student_channels: int, teacher_channels: int) -> None:
        super().__init__()
        self.name = name
        self.projection = nn.Conv2d(student_channels, teacher_channels, 1)
        nn.init.zeros_(self.projection.weight)
        self._needs_fit = False

    def fit_at_next_batch(self) -> None:
        """Begin from the best linear map. A trained student would unlearn much under a bad one."""
        self._needs_fit = True

    def forward(self, outputs: Tensors, batch: Tensors) -> Tensor:
        label = batch[self.name]
        with _fitting:
            enough = label[:, 0].numel() >= POINTS_TO_FIT * self.projection.in_channels
            if self._needs_fit and enough:
                self._fit(outputs[self.name], label)
        misses = self.projection(outputs[self.name]).float().sub_(label)
        errors = _MeanSquare.apply(misses.movedim(1, -1).flatten(1))
        return _mean(errors, batch.get(f"{self.name}_weight")) / label.var().clamp(min=MIN_VARIANCE)

    @torch.no_grad()
    def _fit(self, features: Tensor, label: Tensor) -> None:
        x, y = (each.movedim(1, -1).flatten(0, 2).cpu().double() for each in (features, label))
        centred = x - x.mean(0)
        gram = centred.T @ centred
        ridge = (RIDGE * gram.diag().mean() + MIN_VARIANCE) * torch.eye(len(gram))
        weight = torch.linalg.solve(gram + ridge, centred.T @ y)
        self.projection.load_state_dict(
            {"weight": weight.T[:, :, None, None], "bias": y.mean(0) - x.mean(0) @ weight}
        )
        self._needs_fit = False


class _MeanSquare(torch.autograd.Function):
    """The mean square of each row, with fewer passes over the rows than `mse_loss` makes."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor) -> Tensor:
        ctx.save_for_backward(rows)
        return torch.linalg.vector_norm(rows, dim=1).square() / rows.shape[1]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        (rows,), (gradient,) = ctx.saved_tensors, gradients
        return rows * (2 / rows.shape[1] * gradient[:, None])


HEAD_LOSSES = {
    "policy": policy_loss,
    "value": value_loss,
    "score": score_loss,
    "ownership": ownership_loss,
    "komi_value": komi_value_loss,
    "uncertainty": uncertainty_loss,
}


def head_losses(weights: LossConfig, heads: Iterable[str]) -> list[Loss]:
    losses = [Loss(head, getattr(weights, head), HEAD_LOSSES[head]) for head in heads]
    return [loss for loss in losses if loss.weight]


def divergence(logits: Tensor, label: Tensor) -> Tensor:
    return functional.kl_div(logits.log_softmax(-1), label, reduction="none").sum(-1)


def _binary_divergence(logits: Tensor, label: Tensor) -> Tensor:
    entropy = torch.special.entr(label) + torch.special.entr(1 - label)
    return functional.binary_cross_entropy_with_logits(logits, label, reduction="none") - entropy


@cache
def _constant(numbers: tuple[float, ...], device: torch.device) -> Tensor:
    """Put numbers on a device once, since a CUDA graph cannot hold a copy from the host."""
    return torch.tensor(numbers, device=device)


def _mean(errors: Tensor, weights: Tensor | None) -> Tensor:
    return (errors if weights is None else errors * weights).mean()
