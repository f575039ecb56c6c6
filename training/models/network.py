"""The policy and value network."""

from typing import cast

import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.games.table import game_class, game_names, game_of
from engine.networks.contract import HEADS, Contract
from training.core.config import NetworkConfig
from training.core.trainer import Tensors
from training.models.blocks import Trunk
from training.models.heads import PolicyHead, ValueHead
from training.models.komi import KOMIS, STAKES, black_win_logits

DEPTHS = {"early_trunk": 1 / 3, "middle_trunk": 2 / 3, "trunk": 1.0}  # shares of the blocks


class PolicyValueNetwork(nn.Module):
    """Maps a batch's `planes` and `globals` to the outputs of the network contract.

    `value`, `ownership` and `komi_value` are still logits. More outputs are there for losses:
    the features of the trunk at its `DEPTHS`, and `value_map`, those of the value head.
    """

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.config, self.game = config, game_for(config)
        self.inputs = inputs = game_class(self.game).feature_sets[config.features]
        self.map_channels = dict.fromkeys(DEPTHS, config.channels)
        self.map_channels["value_map"] = config.head_channels
        towers = 2 if config.separate_towers else 1
        self.towers = nn.ModuleList(
            Trunk(config, inputs.planes, inputs.globals) for _ in range(towers)
        )
        self.policy_head = PolicyHead(config)
        self.value_head = ValueHead(config, inputs.globals)
        self.komis: Tensor
        self.register_buffer("komis", torch.tensor(KOMIS), persistent=False)

    def forward(self, batch: Tensors) -> Tensors:
        planes, globals = batch["planes"], batch["globals"]
        side = torch.ones_like(planes[:, :1]).sum((2, 3)).sqrt()
        trunks = [cast(Trunk, tower).by_depth(planes, globals, side) for tower in self.towers]
        outputs, margin = self.value_head(trunks[-1][-1], globals, side)
        outputs |= {name: trunks[0][block_at(name, len(trunks[0]))] for name in DEPTHS}
        outputs["policy"] = self.policy_head(outputs["trunk"], side)
        if "komi_value" in self.config.heads:
            stakes = STAKES[self.config.features](planes, globals)
            outputs["komi_value"] = black_win_logits(margin, stakes, self.komis)
        return outputs

    def contract(self, name: str = "") -> Contract:
        heads = tuple(head for head in HEADS if head in self.config.heads)
        komis = KOMIS if "komi_value" in heads else ()
        limits = game_class(self.game).size_limits
        return Contract(self.game, self.config.features, heads, *limits, komis, name)


def block_at(depth: str, blocks: int) -> int:
    """Return the index of the block whose output has this name in `DEPTHS`."""
    return max(round(DEPTHS[depth] * blocks), 1) - 1


def activated(head: str, output: Tensor) -> Tensor:
    """Put an output of the network in the form that the contract asks for."""
    match head:
        case "value":
            return output.softmax(1)
        case "ownership":
            return output.tanh()
        case "komi_value":
            return output.sigmoid()
    return output


def game_for(config: NetworkConfig) -> str:
    """Return the game of the features, once they are known to suit the heads."""
    game = config.game or game_of(config.features)
    if not game or config.features not in game_class(game).feature_sets:
        games = [game] if game else game_names()
        known = ", ".join(name for each in games for name in game_class(each).feature_sets)
        raise MiaiError(f"network.features cannot be {config.features!r}: choose from {known}")
    if not game_class(game).has_score and {"score", "komi_value"} & set(config.heads):
        raise MiaiError(
            f"{game.title()} has no score: drop score and komi_value from network.heads"
        )
    if "komi_value" in config.heads and config.features not in STAKES:
        raise MiaiError(
            f"the komi_value head needs the real komi, which {config.features} lacks: "
            f"drop it from network.heads, or use {' or '.join(STAKES)}"
        )
    return game
