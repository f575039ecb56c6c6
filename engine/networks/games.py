"""What this package needs to know of each game that a contract may name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game, Turn
from engine.games.go import feature_sets as go_features
from engine.games.go.feature_sets import FeatureSet
from engine.games.go.rules import RULE_SETS
from engine.networks.contract import Contract

_FAIR_KOMI, _KOMI_SPREAD = 7, 2
_WILD_KOMIS, _WILD_KOMI_SPREAD = 0.2, 0.2  # shares of the positions, and of the board's points
_HANDICAP_GAMES = 0.25


class GameKind(NamedTuple):
    feature_sets: Mapping[str, FeatureSet]
    sizes: tuple[int, ...]  # a mix such as users play, the most usual first
    random_start: Callable[[int, np.random.Generator], Game]  # with any rules, on a given size
    vary: Callable[[Any, np.random.Generator], None]  # whatever may change in mid-game


def _random_go(size: int, random: np.random.Generator) -> Game:
    from engine.games.go.game import Go  # slow to import

    rules = list(RULE_SETS.values())[random.integers(len(RULE_SETS))]
    stones = random.integers(size // 2 + 1) if random.random() < _HANDICAP_GAMES else 0
    setup = [Turn(Colour.BLACK, int(p)) for p in random.choice(size * size, stones, replace=False)]
    return Go(size, rules=rules, setup=setup, first=Colour.WHITE if setup else Colour.BLACK)


def _vary_komi(game: Any, random: np.random.Generator) -> None:
    wild = random.random() < _WILD_KOMIS
    spread = game.points * _WILD_KOMI_SPREAD if wild else _KOMI_SPREAD
    game.komi = round(2 * random.normal(_FAIR_KOMI, spread)) / 2


GAMES = {"go": GameKind(go_features.FEATURE_SETS, (19, 9, 13, 19, 7), _random_go, _vary_komi)}


def feature_set(contract: Contract) -> FeatureSet:
    if contract.game not in GAMES:
        raise MiaiError(f"the network plays {contract.game!r}, which this version of Miai does not")
    known = GAMES[contract.game].feature_sets
    if contract.features not in known:
        raise MiaiError(f"the network reads unknown features, {contract.features!r}: upgrade Miai")
    return known[contract.features]


def usual_sizes(contract: Contract) -> list[int]:
    return [contract.nearest_size(size) for size in GAMES[contract.game].sizes]
