"""The heads. Their last layers run in float32, since half precision is too coarse for a score."""

import torch
from torch import Tensor, nn

from training.core.config import NetworkConfig
from training.models.blocks import (
    MIDDLE_SIDE,
    POOLED_FEATURES,
    SIDE_SCALE,
    Convolution,
    add_to_points,
    pool,
    softplus,
    zero_linear,
)
from training.models.komi import OUTCOMES, Margin

# Adam moves every weight of an output layer the same way at once. Unscaled, one step would move
# the lead by several points.
READOUT_SCALE = 0.125
NO_RESULT_LOGIT = -6.0  # where that rare outcome starts
FIRST_SHARPNESS = 3.0  # logits for each board side's worth of points
SHARPNESS_RANGE = 5.0  # the most that its logarithm can move
LEAST_ERRORS = 0.02, 0.3  # of the uncertainty head: in wins less losses, and in points


class PolicyHead(nn.Module):
    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        width = config.head_channels
        self.local = Convolution(config.channels, width, 1, config.norm)
        self.summary = Convolution(config.channels, width, 1, config.norm)
        self.spread = zero_linear(POOLED_FEATURES * width, width, bias=False)
        self.point_logits = Convolution(width, 1, 1, "none")
        self.pass_logit = zero_linear(POOLED_FEATURES * width, 1)

    def forward(self, trunk: Tensor, side: Tensor) -> Tensor:
        summary = pool(self.summary(trunk).relu_(), side)
        local = add_to_points(self.local(trunk), self.spread(summary)).relu_()
        points = self.point_logits(local).flatten(1).float()
        with torch.autocast(trunk.device.type, enabled=False):
            return torch.cat([points, self.pass_logit(summary)], 1)


class ValueHead(nn.Module):
    """Predicts the value, score and ownership, and the distribution of the final margin."""

    def __init__(self, config: NetworkConfig, globals: int) -> None:
        super().__init__()
        width, hidden = config.head_channels, 4 * config.head_channels
        self.local = Convolution(config.channels, width, 1, config.norm)
        self.owners = Convolution(width, 1, 1, "none", zero=True)
        self.hidden = nn.Linear(POOLED_FEATURES * width, hidden)
        # The komi comes straight from the inputs as well, untouched by an int8 trunk's rounding.
        self.from_globals = nn.Linear(globals, hidden, bias=False)
        self.results = zero_linear(hidden, 2)
        self.scores = zero_linear(hidden, 3)
        self.outcomes = nn.Linear(hidden, 3 * OUTCOMES)
        self.has_margin = "komi_value" in config.heads
        self.errors = zero_linear(hidden, 2) if "uncertainty" in config.heads else None
        self.least_errors: Tensor
        self.register_buffer("least_errors", torch.tensor(LEAST_ERRORS), persistent=False)

    def forward(self, trunk: Tensor, globals: Tensor, side: Tensor) -> tuple[dict, Margin]:
        local = self.local(trunk).relu_()
        ownership = self.owners(local).flatten(1).float()
        with torch.autocast(trunk.device.type, enabled=False):
            hidden = (self.hidden(_totals(local, side)) + self.from_globals(globals)).relu()
            hidden = READOUT_SCALE * hidden
            lead, mean, spread = self.scores(hidden).split(1, 1)
            score = side * torch.cat([lead, lead + mean, softplus(spread)], 1)
            margin = self._margin(hidden, lead, side)
            win, no_result = self.results(hidden).split(1, 1)
            if self.has_margin:  # one estimate, so that the value and the curve cannot disagree
                win = margin.win_logit(torch.zeros_like(win))
            value = _result_logits(win, no_result + NO_RESULT_LOGIT)
            outputs = {"value": value, "score": score, "ownership": ownership, "value_map": local}
            if self.errors:  # it only looks on, so that the other heads learn as they would
                shares = softplus(self.errors(hidden.detach()))
                spreads = _spreads(value.detach(), score.detach())
                outputs["uncertainty"] = shares * spreads + self.least_errors
        return outputs, margin

    def _margin(self, hidden: Tensor, lead: Tensor, side: Tensor) -> Margin:
        weights, offsets, sharpness = self.outcomes(hidden).split(OUTCOMES, 1)
        sharpness = (SHARPNESS_RANGE * (sharpness / SHARPNESS_RANGE).tanh()).exp()
        centres = side * (lead + offsets / FIRST_SHARPNESS)
        return Margin(weights.log_softmax(1), centres, sharpness * FIRST_SHARPNESS / side)


def _totals(x: Tensor, side: Tensor) -> Tensor:
    """Return means scaled by three powers of the side, since a score is a sum over points."""
    mean = x.mean((2, 3), dtype=torch.float32)
    size = (side - MIDDLE_SIDE) / SIDE_SCALE
    return torch.cat([mean, mean * size, mean * (side / SIDE_SCALE) ** 2], 1)


def _spreads(value: Tensor, score: Tensor) -> Tensor:
    """Return the spreads of the value and the score, of which their errors are shares."""
    return torch.cat([((value[:, :1] + value[:, 1:2]) / 2).exp(), score[:, 2:] / 2], 1)


def _result_logits(win: Tensor, no_result: Tensor) -> Tensor:
    """Return logits of win, loss and no result, from the log odds of a win and of no result."""
    log_win = -softplus(-win)
    return torch.cat([log_win, log_win - win, no_result], 1)
