"""Positions to calibrate and check a network on, from games that it plays against itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.games.game import Game
from engine.games.table import game_class
from engine.networks.contract import Outputs
from engine.networks.network import Network
from engine.networks.profiles import RANKS, Profile

# Work is counted in multiplications, not seconds, so that every machine draws the same positions.
_WORK = 2e11
_BYTES_A_WEIGHT = 4
_MOST_LOOKS, _FEWEST_LOOKS = 28, 4  # evaluations in one game
_LENGTH = 0.9  # moves for each point of the board, by when a game is in its last stage
_GAMES_A_REPORT = 5


class Sample(NamedTuple):
    """One position, as a batch of one."""

    planes: np.ndarray
    globals: np.ndarray
    legal: np.ndarray
    outputs: Outputs


def sample_games(
    network: Network, sizes: Sequence[int], model_bytes: int, report: Callable[[str], None]
) -> list[list[Sample]]:
    """Sample every stage of one game on each size, less often if evaluations are dear."""
    random = np.random.default_rng(0)
    work_a_look = sum(size * size for size in sizes) * model_bytes / _BYTES_A_WEIGHT
    looks = int(np.clip(_WORK / work_a_look, _FEWEST_LOOKS, _MOST_LOOKS))
    games = []
    for size in sizes:
        game = game_class(network.contract.game).random_start(size, size, random)
        games.append(list(_play(network, game, looks, random)))
        if len(games) % _GAMES_A_REPORT == 0:
            report(f"Sampling positions: {len(games)} of {len(sizes)} games")
    return games


def _play(
    network: Network, game: Game, looks: int, random: np.random.Generator
) -> Iterator[Sample]:
    """Yield one game's samples. Between them both sides use the last policy, which suits either."""
    moves_a_look = max(_LENGTH * game.points / looks, 1)
    for _ in range(looks):
        game.vary(random)
        planes, globals = (array[None] for array in game.inputs(network.contract.features))
        if network.contract.reads_profile:
            globals = Profile.parse(f"rank_{random.choice(RANKS)}").appended(planes, globals)
        outputs = network.run(planes, globals)
        turned = np.append(game.symmetries[0], game.pass_move)
        yield Sample(planes, globals, game.legal_moves()[None, turned.argsort()], outputs)
        logits = outputs.policy[0, turned]
        for _ in range(random.integers(1, math.ceil(2 * moves_a_look))):
            if game.is_over:
                return
            noisy = logits + random.gumbel(size=len(logits))
            game.play(int(np.where(game.legal_moves(), noisy, -np.inf).argmax()))
