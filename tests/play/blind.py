"""A network that takes every stone for alive, and positions to show it."""

import numpy as np

from engine.games.game import as_setup
from engine.games.go.features.planes import ENEMY_STONE, OWN_STONE
from engine.games.go.game import Go
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network


def position(diagram, first, komi=0.5):
    stones = np.array(
        [[".XO".index(c) for c in row.split()] for row in diagram.strip().split("\n")]
    )
    return Go(len(stones), komi=komi, setup=as_setup(stones), first=first, handicap=0)


class Blind(Network):
    """It counts the stones, and has no favourite move."""

    contract = Contract("go", "katago-7", ("policy", "value", "score", "ownership"), 2, 25, (), "")

    def run(self, planes, globals_):
        ownership = (planes[:, OWN_STONE] - planes[:, ENEMY_STONE]).reshape(len(planes), -1)
        lead = ownership.sum(1) + 20 * globals_[:, 5]
        win = 1 / (1 + np.exp(-lead / 3))
        value = np.stack([win, 1 - win, 0 * win], 1)
        score = np.stack([lead, lead, 5 + 0 * lead], 1)
        policy = np.zeros((len(planes), ownership.shape[1] + 1), np.float32)
        return Outputs(policy=policy, value=value, score=score, ownership=ownership)
