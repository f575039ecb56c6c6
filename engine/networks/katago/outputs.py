"""From KataGo's raw outputs to the heads of our contract."""

from typing import NamedTuple

import numpy as np

from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.networks.contract import Contract
from engine.networks.graph import Graph
from engine.networks.katago.model import Multipliers

FEATURES = "katago-7"
_SUPERKO, _TERRITORY_SCORING = 6, 9  # places in the globals
_IMPOSSIBLE = -1e4  # added to a logit


class RawOutputs(NamedTuple):
    """Tensors of shape [batch, numbers]."""

    points: str
    passing: str
    value: str
    score: str  # mean, deviation, lead, and others that are not used
    ownership: str


def katago_contract(name: str, min_size: int = MIN_SIZE, max_size: int = MAX_SIZE) -> Contract:
    heads = ("policy", "value", "score", "ownership")
    return Contract("go", FEATURES, heads, min_size, min(max_size, MAX_SIZE), name=name)


def add_heads(graph: Graph, raw: RawOutputs, multipliers: Multipliers) -> None:
    graph.Concat(raw.points, raw.passing, axis=1, output="policy")
    graph.Tanh(raw.ownership, output="ownership")

    def column(tensor: str, index: int) -> str:
        return graph.Gather(tensor, [index], axis=1)

    # Under superko and area scoring every game has a result, so that logit was never trained.
    area_scoring = graph.Sub(1.0, column("globals", _TERRITORY_SCORING))
    always_ends = graph.Mul(column("globals", _SUPERKO), area_scoring)
    logits = graph.Add(raw.value, graph.Mul(always_ends, np.array([0, 0, _IMPOSSIBLE])))
    no_result = column(graph.Softmax(logits, axis=1, output="value"), 2)

    # The raw scores suppose a result. A game without one counts as a score of zero.
    result = graph.Sub(1.0, no_result)
    mean = graph.Mul(column(raw.score, 0), multipliers.mean)
    deviation = graph.Mul(graph.Softplus(column(raw.score, 1)), multipliers.deviation)
    lead = graph.Mul(column(raw.score, 2), multipliers.lead)
    variance = graph.Add(
        graph.Mul(deviation, deviation), graph.Mul(no_result, graph.Mul(mean, mean))
    )
    graph.Concat(
        graph.Mul(result, lead),
        graph.Mul(result, mean),
        graph.Sqrt(graph.Mul(graph.Abs(result), variance)),
        axis=1,
        output="score",
    )
