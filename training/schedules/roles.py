"""How a learner picks its opponents: AlphaGo's pool, and AlphaStar's league (Vinyals et al. 2019).

A role gives each opponent a share of the games. In the league, that is prioritised fictitious
self-play: the share depends on x, the learner's win rate against that opponent.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from training.selfplay.lineup import LEARNER

SELF_SHARE, SNAPSHOT_SHARE, CHECK_SHARE = 0.35, 0.5, 0.15  # of a main player's games
EXPLOITED, BEATEN, HOPELESS = 0.3, 0.7, 0.1  # win rates
LEAST_WEIGHT = 1e-6

Rates = Mapping[str, float]  # by opponent
Shares = dict[str, float]


class Standings(NamedTuple):
    own: Rates  # the learner's earlier generations
    others: Rates  # those of other runs, and lone networks
    current: Rates  # the latest of each other run, and lone networks


def pool(standings: Standings) -> Shares:
    return _shares({**standings.own, **standings.others}, lambda _: 1)


def main_player(standings: Standings) -> Shares:
    """Itself, the hardest snapshots, and a check on those that exploit it or that it forgot."""
    exploiters = {name: x for name, x in standings.others.items() if x < EXPLOITED}
    forgotten = {name: x for name, x in standings.own.items() if x < BEATEN}
    shares = Counter({LEARNER: SELF_SHARE})
    shares.update(_shares({**standings.own, **standings.others}, _hard, SNAPSHOT_SHARE))
    shares.update(_shares(exploiters or forgotten or {LEARNER: 0}, _hard, CHECK_SHARE))
    return dict(shares)


def main_exploiter(standings: Standings) -> Shares:
    """The current main player. While that is hopeless, its snapshots are a way up."""
    within_reach = {name: x for name, x in standings.current.items() if x > HOPELESS}
    return _shares(within_reach or standings.others, lambda x: x * (1 - x))


def league_exploiter(standings: Standings) -> Shares:
    return _shares(standings.others, lambda x: min(0.5, 1 - x))


ROLES: dict[str, Callable[[Standings], Shares]] = {
    "pool": pool,
    "league": main_player,
    "main-exploiter": main_exploiter,
    "league-exploiter": league_exploiter,
}


def _hard(x: float) -> float:
    return (1 - x) ** 2


def _shares(rates: Rates, weigh: Callable[[float], float], total: float = 1.0) -> Shares:
    weights = {name: max(weigh(x), LEAST_WEIGHT) for name, x in rates.items()}
    scale = total / sum(weights.values())
    return {name: scale * weight for name, weight in weights.items()}
