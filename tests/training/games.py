"""Games of 4x4 Go by a network that knows nothing."""

from dataclasses import replace

import numpy as np

from engine.networks.contract import Outputs
from engine.networks.network import Network
from training.core.config import NetworkConfig, SelfPlayConfig
from training.environments.go import GoEnvironment
from training.models.network import PolicyValueNetwork
from training.selfplay.actor import Actor, Matchups
from training.selfplay.trajectory import NEVER

ENVIRONMENT = GoEnvironment(4)


CONFIG = SelfPlayConfig(size=4, parallel_games=8, visits=6, fast_visits=2, full_share=0.5)


class Blind(Network):
    """Likes every move alike but the pass, and always gives Black the same chance."""

    def __init__(self, black_wins=0.5, pass_logit=0.0):
        self.contract = PolicyValueNetwork(NetworkConfig("miai-1", "R", 8)).contract()
        self.black_wins, self.pass_logit = black_wins, pass_logit

    def run(self, planes, globals):
        policy = np.zeros((len(planes), planes[0, 0].size + 1), np.float32)
        policy[:, -1] = self.pass_logit
        wins = np.where(globals[:, 20:] > 0, self.black_wins, 1 - self.black_wins)
        return Outputs(policy, np.hstack([wins, 1 - wins, 0 * wins]))


def play(count, network=None, resign_below=NEVER, **settings):
    config, network = replace(CONFIG, **settings), network or Blind()
    actor, found = Actor(ENVIRONMENT, config, lambda _: network, np.random.default_rng(0)), []
    actor.use(Matchups.alone(b""))
    while len(found) < count:
        found += actor.advance(resign_below)
    return found


def position(episode, turn):
    game = ENVIRONMENT.start(episode.terms)
    for move in episode.moves[:turn]:
        assert game.legal_moves()[move]
        game.play(move)
    return game
