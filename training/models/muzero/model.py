"""MuZero's three networks (Schrittwieser et al. 2020): representation, dynamics and prediction.

Values and rewards are the mover's. Nothing tells the model that players take turns: its dynamics
predict that too, so the same code serves one player, two, and two who toss a coin.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import Config
from training.core.trainer import Tensors
from training.models.muzero.layers import VectorLayers, dense_readout, layers_for
from training.models.muzero.rewards import ValuePrefix

MIN_RANGE = 1e-5
GRADIENT_KEPT = 0.5  # at each step back through the dynamics
ENCODER_WIDTH = 128


class MuZero(nn.Module):
    """A learned model, whose outputs are [N, steps] like the labels of `replay/unrolls.py`."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.config = config
        self.layers = layers = layers_for(config)
        self.representation = layers.representation()
        self.entry, self.turn, self.blocks = self._new_entry(), layers.readout(2), layers.blocks()
        self.policy, self.value = layers.policy(), layers.readout(layers.support.classes)
        self.reward: nn.Module | None = None
        self.prefix: ValuePrefix | None = None
        if isinstance(layers, VectorLayers) and config.model.value_prefix:
            width = config.model.memory or config.network.channels
            self.reward = dense_readout(width, config.network.channels, layers.support.classes)
            # The search must not sum over more steps than training ever has.
            horizon = min(config.model.value_prefix, config.muzero.unroll)
            self.prefix = ValuePrefix(*layers.flattened(), width, horizon)
        elif layers.has_rewards:
            self.reward = layers.readout(layers.support.classes)

    def represent(self, planes: Tensor, globals: Tensor) -> Tensor:
        return scaled(self.representation(planes, globals))

    def advance(self, state: Tensor, choice: Tensor, turns: Tensor | None = None) -> Tensors:
        """Return the `state` after a one-hot choice, and logits of whether the `turn` passes."""
        x = self.entry(state, choice)
        if self.layers.has_rewards:  # there is one player
            return {"state": scaled(self.blocks(x))}
        turn = self.turn(x)
        if self.layers.transposes:
            turns = turn[:, 1] > turn[:, 0] if turns is None else turns
            x = torch.where(turns[:, None, None, None], x.transpose(2, 3), x)
        return {"state": scaled(self.blocks(x)), "turn": turn}

    def forward(self, batch: Tensors) -> Tensors:
        """Unroll along the actions that were taken, from the first observation alone."""
        first = state = self.represent(batch["planes"], batch["globals"])
        actions, steps = functional.one_hot(batch["actions"].long(), self.layers.actions), []
        for step, action in enumerate(actions.float().unbind(1)):
            steps.append(self._imagine(state, action, batch, step))
            state = torch.lerp(steps[-1]["state"].detach(), steps[-1]["state"], GRADIENT_KEPT)
        outputs = {name: torch.stack([step[name] for step in steps], 1) for name in steps[0]}
        states = torch.cat([first[:, None], outputs["state"]], 1)
        outputs |= {"policy": each(self.policy, states), "value": each(self.value, states)}
        if self.reward:
            memories = self.prefix.along(outputs["state"]) if self.prefix else outputs["state"]
            outputs["reward"] = each(self.reward, memories)
        return outputs

    def _new_entry(self) -> nn.Module:
        return self.layers.entry(self.layers.actions, self.layers.points)

    def _imagine(self, state: Tensor, action: Tensor, batch: Tensors, step: int) -> Tensors:
        return self.advance(state, action, batch["turn"][:, step, 1] > 0)


def scaled(state: Tensor) -> Tensor:
    """Scale a state to the range from 0 to 1, which is also that of the one-hot choices."""
    axes, state = tuple(range(1, state.ndim)), state.float()
    lowest = state.amin(axes, keepdim=True)
    return (state - lowest) / (state.amax(axes, keepdim=True) - lowest + MIN_RANGE)


def each(head: nn.Module, states: Tensor) -> Tensor:
    """Apply a head to all of [N, steps, ...] at once."""
    return head(states.flatten(0, 1)).unflatten(0, states.shape[:2])


class StochasticMuZero(MuZero):
    """Stochastic MuZero (Antonoglou et al. 2022): a move leads to an afterstate, then chance acts.

    Nobody says what chance did. An encoder looks at the next observation and picks a code, and
    learns to pick the one that helps the dynamics to predict. The afterstate learns how likely each
    code is.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        layers, codes = self.layers, config.model.chance_codes
        self.action_entry = layers.entry(layers.actions, layers.points)
        self.action_blocks, self.chance = layers.blocks(), layers.readout(codes)
        self.afterstate_value = layers.readout(layers.support.classes)
        self.from_observations = nn.Sequential(
            nn.Linear(2 * math.prod(layers.observation), ENCODER_WIDTH),
            nn.ReLU(),
            nn.Linear(ENCODER_WIDTH, codes, bias=False),
            nn.BatchNorm1d(codes, affine=False),  # or one code would win everywhere at the start
        )

    def afterstate(self, state: Tensor, action: Tensor) -> Tensors:
        after = scaled(self.action_blocks(self.action_entry(state, action)))
        values = self.afterstate_value(after)
        return {"afterstate": after, "chance": self.chance(after), "afterstate_value": values}

    def _new_entry(self) -> nn.Module:
        return self.layers.entry(self.config.model.chance_codes, 0)

    def _imagine(self, state: Tensor, action: Tensor, batch: Tensors, step: int) -> Tensors:
        before = batch["later_planes"][:, step - 1] if step else batch["planes"]
        seen = torch.cat([before, batch["later_planes"][:, step]], 1).flatten(1).float()
        encoding = self.from_observations(seen).float().softmax(1)
        code = functional.one_hot(encoding.argmax(1), encoding.shape[1]).float()
        straight_through = code + encoding - encoding.detach()
        found = self.afterstate(state, action)
        found |= super()._imagine(found.pop("afterstate"), straight_through, batch, step)
        return found | {"code": code, "encoding": encoding}
