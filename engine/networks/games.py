"""What this package needs to know of each game that a contract may name."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go import feature_sets as go_features
from engine.games.go.feature_sets import FeatureSet
from engine.networks.contract import Contract


class GameKind(NamedTuple):
    feature_sets: Mapping[str, FeatureSet]
    sizes: tuple[int, ...]  # a mix such as users play, the most usual first
    random_start: Callable[[int, np.random.Generator], Game]  # with any rules, on a given size


def _random_go(size: int, random: np.random.Generator) -> Game:
    from engine.games.go.game import Go  # slow to import
    from engine.games.go.rules import RULE_SETS

    fair_komi, komi_spread = 7, size / 3
    rules = list(RULE_SETS.values())[random.integers(len(RULE_SETS))]
    return Go(size, rules=rules, komi=round(2 * random.normal(fair_komi, komi_spread)) / 2)


GAMES = {"go": GameKind(go_features.FEATURE_SETS, (19, 9, 13, 19, 7, 9), _random_go)}


def feature_set(contract: Contract) -> FeatureSet:
    if contract.game not in GAMES:
        raise MiaiError(f"the network plays {contract.game!r}, which this version of Miai does not")
    known = GAMES[contract.game].feature_sets
    if contract.features not in known:
        raise MiaiError(f"the network reads unknown features, {contract.features!r}: upgrade Miai")
    return known[contract.features]


def usual_sizes(contract: Contract) -> list[int]:
    return [contract.nearest_size(size) for size in GAMES[contract.game].sizes]
