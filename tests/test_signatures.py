"""Fixed searches with stand-in networks, for each kind of search.

A refactoring leaves these hashes alone. A change to the search moves them, and needs a match.
"""

import hashlib

import numpy as np
import pytest

from engine.evaluation.rollouts import NoNetwork
from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.networks.contract import Contract
from engine.networks.dynamics import Prediction
from engine.play.player import new_player
from engine.play.settings import PlayerSettings
from engine.search.settings import SearchSettings
from engine.tools.bench.speed import TrivialNetwork, signature

SIZE = 7
POINTS = SIZE * SIZE


class TrivialModel:
    """Learned dynamics whose state is one whole number, which picks a fixed answer."""

    features, stages, discount = "katago-7", 1, 1.0
    state_size, moves, chance_codes = 1, POINTS + 1, 0

    def __init__(self):
        random = np.random.RandomState(0)
        self.policies = random.gumbel(size=(101, self.moves)).astype(np.float32)
        self.values = random.uniform(-0.3, 0.3, 101).astype(np.float32)

    def represent(self, planes, globals_):
        return self.predict(planes.reshape(len(planes), -1).sum(1))

    def step(self, stage, states, choices):
        return self.predict(7 * states[:, 0] + choices)

    def predict(self, numbers):
        rows = numbers.astype(int) % 101
        return Prediction(rows[:, None], self.policies[rows], self.values[rows], turn=1.0)


def trivial(game="go", features="katago-7", learned_model=None):
    network = TrivialNetwork(POINTS)
    network.contract = Contract(game, features, network.contract.heads, 2, 19)
    network.learned_model = learned_model
    return network


SEARCHES = {
    "go": (Go, trivial, {}),
    "dynamic komi": (lambda size: Go(size, komi=30), trivial, {"dynamic_komi": "vs-m"}),
    "hex": (Hex, lambda: trivial("hex", "hex-1"), {}),
    "hex with swap": (Hex, lambda: trivial("hex", "hex-1"), {"swap": "pieces"}),
    "gumbel": (Go, trivial, {"search": SearchSettings(gumbel_moves=8)}),
    "rollouts": (Go, trivial, {"rollouts": 0.5}),
    "uct": (Hex, lambda: NoNetwork("hex"), {"uct": True}),
    "learned dynamics": (Go, lambda: trivial(learned_model=TrivialModel()), {}),
}
SIGNATURES = {
    "go": "eb153e82ffdf",
    "dynamic komi": "5f77e63326c9",
    "hex": "0ea62884fe24",
    "hex with swap": "ff385c7cc853",
    "gumbel": "c80c44a16bd0",
    "rollouts": "836c324a58ad",
    "uct": "0bf5e605d9e1",
    "learned dynamics": "81ba4892a8e2",
}


def test_the_signature_that_bench_prints():
    assert signature() == "107960fd289e"


@pytest.mark.slow
@pytest.mark.parametrize("name", SEARCHES)
def test_the_signature_of_four_moves(name):
    new_game, new_network, settings = SEARCHES[name]
    player = new_player(new_network(), PlayerSettings(visits=200, threads=1, seed=0, **settings))
    player.settings.search = player.settings.search._replace(symmetry_pruning=False)
    game, digest = new_game(SIZE), hashlib.sha256()
    for _ in range(4):
        move, analysis = player.decide(game)
        visits = [(each.move, each.summary.visits) for each in analysis.candidates]
        digest.update(str((move, visits)).encode())
        game.play(move)
    assert digest.hexdigest()[:12] == SIGNATURES[name]
