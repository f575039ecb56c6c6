"""What a search pretends about the game, so as to play well when far ahead or behind."""

from dataclasses import dataclass

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Positions
from engine.networks.contract import Contract

HAS_ADVANTAGE, ADVANTAGE = 15, 16  # among KataGo's globals
ADVANTAGE_SCALE = 0.5


@dataclass
class Odds:
    """An analyst shares one with its evaluators, and changes it only between searches."""

    extra_komi: float = 0.0  # points that White is imagined to get, beyond the real komi
    advantage: float = 0.0  # Black's playouts over White's, in doublings


def knows_advantage(contract: Contract) -> bool:
    """Miai's own feature sets keep these inputs, but nothing trains them."""
    return contract.features == "katago-7"


def check_advantage(contract: Contract, advantage: float) -> None:
    if advantage and not knows_advantage(contract):
        raise MiaiError("the playout doubling advantage can only be 0, except with KataGo networks")


def show_advantage(positions: Positions, advantage: float) -> None:
    """KataGo's playout doubling advantage. It changes the answers, and so the cache's keys."""
    positions.globals[:, HAS_ADVANTAGE] = 1
    positions.globals[:, ADVANTAGE] = ADVANTAGE_SCALE * advantage * positions.facts["sign"]
    positions.facts["key"] ^= np.float64(advantage).view(np.int64)
