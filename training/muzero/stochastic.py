"""Stochastic MuZero (Antonoglou et al. 2022): a move leads to an afterstate, and chance goes on.

Nobody says what chance did. An encoder looks at the next observation and picks a code, and learns
to pick the one that helps the dynamics to predict. The afterstate learns how likely each code is.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import Config
from training.core.parts import Tensors
from training.muzero.model import MuZero, scaled

ENCODER_WIDTH = 128


class StochasticMuZero(MuZero):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        body, codes = self.body, config.model.chance_codes
        self.action_entry, self.action_blocks = body.entry(body.actions, body.points), body.blocks()
        self.chance, self.afterstate_value = body.readout(codes), body.readout(body.support.classes)
        self.from_observations = nn.Sequential(
            nn.Linear(2 * math.prod(body.observation), ENCODER_WIDTH),
            nn.ReLU(),
            nn.Linear(ENCODER_WIDTH, codes, bias=False),
            nn.BatchNorm1d(codes, affine=False),  # or one code would win everywhere at the start
        )

    def afterstate(self, state: Tensor, action: Tensor) -> Tensors:
        after = scaled(self.action_blocks(self.action_entry(state, action)))
        values = self.afterstate_value(after)
        return {"afterstate": after, "chance": self.chance(after), "afterstate_value": values}

    def _new_entry(self) -> nn.Module:
        return self.body.entry(self.config.model.chance_codes, 0)

    def _imagine(self, state: Tensor, action: Tensor, batch: Tensors, step: int) -> Tensors:
        before = batch["later_planes"][:, step - 1] if step else batch["planes"]
        seen = torch.cat([before, batch["later_planes"][:, step]], 1).flatten(1)
        encoding = self.from_observations(seen).float().softmax(1)
        code = functional.one_hot(encoding.argmax(1), encoding.shape[1]).float()
        straight_through = code + encoding - encoding.detach()
        found = self.afterstate(state, action)
        found |= super()._imagine(found.pop("afterstate"), straight_through, batch, step)
        return found | {"code": code, "encoding": encoding}
