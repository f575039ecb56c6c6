"""Plain UCT: the same tree with UCB1 and rollouts, and none of the later refinements."""

import numpy as np

from engine.games.game import Game
from engine.games.rollouts import Rollouts
from engine.networks.contract import REQUIRED_HEADS, Contract, Outputs
from engine.networks.games import GAMES
from engine.networks.network import Network
from engine.play.impression import Impression
from engine.play.rollout_evaluator import preferred
from engine.search.evaluator import Leaves
from engine.search.settings import SearchSettings

EXPLORATION = 0.5  # for values from -1 to 1. UCB1's proof has 2.8, which no program uses
GLANCE_ROLLOUTS = 16
CHEAPEST_FEATURES = {"go": "stone-history", "hex": "hex-stones"}


class NoNetwork(Network):
    """Stands where a network would, and knows nothing: all moves are alike and all games even."""

    def __init__(self, game: str) -> None:
        features, sizes = CHEAPEST_FEATURES[game], GAMES[game].limits
        self.contract = Contract(game, features, REQUIRED_HEADS, *sizes, name="plain UCT")

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        count, _, height, width = planes.shape
        policy = np.zeros((count, height * width + 1), np.float32)
        return Outputs(policy, np.full((count, 3), (0.5, 0.5, 0), np.float32))


def plain(settings: SearchSettings, game: Game) -> SearchSettings:
    return settings.without_score()._replace(
        ucb_exploration=settings.ucb_exploration or EXPLORATION,
        value_weighting=0.0,
        subtree_bias=0.0,
        lcb_deviations=0.0,
        max_children=game.points + 1,
    )


def glance_by_rollouts(rollouts: Rollouts, game: Game) -> Impression:
    """In place of a network's impression. The rollouts must be set to `game`."""
    _, lines, depths, _ = Leaves.empty(GLANCE_ROLLOUTS)
    margins, ownership = rollouts.play_out(lines, depths)
    [policy] = preferred(game.legal_moves()[None], rollouts.preferences(lines[:1], depths[:1]))
    scores = margins.astype(float) * game.has_score
    value, lead, stdev = float(np.sign(margins).mean()), float(scores.mean()), float(scores.std())
    return Impression(policy, ownership.mean(axis=0), value, 0.0, lead, lead, stdev)
