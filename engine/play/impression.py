"""What a network makes of one position, with no search and no cache."""

from typing import NamedTuple

import numpy as np

from engine.games.game import Game
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.evaluator import MIN_PRIOR, black_values


class Impression(NamedTuple):
    """For Black, except the policy. A head that the network lacks reads as zero."""

    policy: np.ndarray  # by move; 0 where illegal
    ownership: np.ndarray
    value: float  # wins less losses
    no_result: float
    lead: float
    score: float
    stdev: float


def glance(network: Network, game: Game, symmetry: int = 0) -> Impression:
    """On a board with fewer symmetries than `symmetry`, they repeat."""
    symmetry %= len(game.symmetries)
    turned, sign = game.symmetries[symmetry], game.to_move.sign
    planes, globals_ = game.inputs(network.contract.features, symmetry)
    outputs = network.run(planes[None], globals_[None])

    legal = game.legal_moves()
    logits = np.where(legal, outputs.policy[0, [*turned, game.pass_move]], -np.inf)
    policy = np.maximum(np.exp(logits - logits.max()), MIN_PRIOR) * legal
    komi = game.total_komi if isinstance(game, Go) else 0.0
    value = black_values(network.contract, outputs, np.array([sign]), np.array([komi]))
    no_result = float(outputs.value[0, 2]) if outputs.komi_value is None else 0.0
    lead, score, stdev = [0.0] * 3 if outputs.score is None else outputs.score[0].tolist()
    ownership = np.zeros(game.points) if outputs.ownership is None else outputs.ownership[0, turned]
    return Impression(
        policy / policy.sum(),
        sign * ownership,
        float(value[0]),
        no_result,
        sign * lead,
        sign * score,
        stdev,
    )
