"""MuZero's three networks (Schrittwieser et al. 2020): representation, dynamics and prediction.

Values and rewards are the mover's. Nothing tells the model that players take turns: its dynamics
predict that too, so the same code serves one player, two, and two who toss a coin.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import Config
from training.core.parts import Tensors
from training.muzero.bodies import BoardBody, VectorBody
from training.muzero.efficient import ValuePrefix

MIN_RANGE = 1e-5
GRADIENT_KEPT = 0.5  # at each step back through the dynamics


class MuZero(nn.Module):
    """Its outputs have the axes [N, steps], to match the labels of `training.muzero.unrolls`."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.config = config
        self.body = body = BoardBody(config) if config.selfplay.has_board else VectorBody(config)
        self.representation = body.representation()
        self.entry, self.turn, self.blocks = self._new_entry(), body.readout(2), body.blocks()
        self.policy, self.value = body.policy(), body.readout(body.support.classes)
        self.reward = body.readout(body.support.classes) if body.has_rewards else None
        horizon = config.model.value_prefix * body.has_rewards
        self.prefix = ValuePrefix(config.network.channels, horizon) if horizon else None

    def represent(self, planes: Tensor, globals: Tensor) -> Tensor:
        return scaled(self.representation(planes, globals))

    def advance(self, state: Tensor, choice: Tensor, turns: Tensor | None = None) -> Tensors:
        """The next `state` after a one-hot choice, and the logits of whether the `turn` passes."""
        x = self.entry(state, choice)
        turn = self.turn(x)
        if self.body.transposes:
            turns = turn[:, 1] > turn[:, 0] if turns is None else turns
            x = torch.where(turns[:, None, None, None], x.transpose(2, 3), x)
        return {"state": scaled(self.blocks(x)), "turn": turn}

    def forward(self, batch: Tensors) -> Tensors:
        """Unroll along the actions that were taken, from the first observation alone."""
        first = state = self.represent(batch["planes"], batch["globals"])
        actions, steps = functional.one_hot(batch["actions"].long(), self.body.actions), []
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
        return self.body.entry(self.body.actions, self.body.points)

    def _imagine(self, state: Tensor, action: Tensor, batch: Tensors, step: int) -> Tensors:
        return self.advance(state, action, batch["turn"][:, step, 1] > 0)


def scaled(state: Tensor) -> Tensor:
    """To the range from 0 to 1, which is also that of the one-hot choices."""
    axes, state = tuple(range(1, state.ndim)), state.float()
    lowest = state.amin(axes, keepdim=True)
    return (state - lowest) / (state.amax(axes, keepdim=True) - lowest + MIN_RANGE)


def each(head: nn.Module, states: Tensor) -> Tensor:
    """Apply a head to all of [N, steps, ...] at once."""
    return head(states.flatten(0, 1)).unflatten(0, states.shape[:2])
