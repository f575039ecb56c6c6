"""How each algorithm plays its games. `defaults.py` has the settings that complete it."""

from typing import NamedTuple

from training.selfplay.algorithms import Algorithm, gumbel, puct
from training.selfplay.alphago import OnePositionTable, by_policy, by_policy_gradient
from training.selfplay.table import Table


class Method(NamedTuple):
    decide: Algorithm
    table: type[Table] = Table


METHODS = {
    "alphazero": Method(puct),
    "gumbel": Method(gumbel),
    "muzero": Method(puct),
    "gumbel-muzero": Method(gumbel),
    "efficientzero": Method(puct),
    "stochastic-muzero": Method(puct),
    "alphago-policy": Method(by_policy_gradient),
    "alphago-value": Method(by_policy, OnePositionTable),
}
