"""Turns KataGo's raw outputs into the heads of our contract, as its `nneval.cpp` does."""

from typing import NamedTuple

import numpy as np

from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.features.sets import FEATURE_SETS
from engine.networks.contract import PROFILE_FEATURES, PROFILE_INPUTS, Contract
from engine.networks.graph import Graph
from engine.networks.katago.model import Multipliers

FEATURES = "katago-7"
_SUPERKO, _TERRITORY_SCORING = 6, 9  # places in the globals
_IMPOSSIBLE = -1e4  # added to a logit
_POLICIES = ("policy", "optimistic_policy")  # in the order of KataGo's channels
_MEAN, _DEVIATION, _LEAD, _VALUE_ERROR, _SCORE_ERROR = 0, 1, 2, 4, 5  # places in the raw score
_FIRST_HEADS = ("policy", "value", "score", "ownership")
_HEADS_SINCE = {"optimistic_policy": 12, "uncertainty": 9}  # model versions
_SQUARED_ERRORS_SINCE, SQUARED_SOFTPLUS_SINCE = 10, 14
_FIRST_ERROR_UNITS = (1.0, 10.0)  # of version 9, whose outputs are the errors themselves


class RawOutputs(NamedTuple):
    """The names of KataGo's last tensors. All but the first have the shape [batch, numbers]."""

    points: str  # [batch, policies, height, width]
    passing: str  # a logit for each policy
    value: str
    score: str
    ownership: str


def katago_contract(
    name: str,
    version: int,
    is_human_style: bool,
    min_size: int = MIN_SIZE,
    max_size: int = MAX_SIZE,
) -> Contract:
    features, sizes = (
        PROFILE_FEATURES if is_human_style else FEATURES,
        (min_size, min(max_size, MAX_SIZE)),
    )
    return Contract(
        "go", features, _heads(version), *sizes, name=name, reads_profile=is_human_style
    )


def split_globals(graph: Graph) -> tuple[str, str]:
    """Split a human-style file's globals into KataGo's own and the profile."""
    own, start = FEATURE_SETS[FEATURES].globals, FEATURE_SETS[PROFILE_FEATURES].globals
    return (
        graph.Slice("globals", [0], [own], [1]),
        graph.Slice("globals", [start], [start + PROFILE_INPUTS], [1]),
    )


def add_heads(graph: Graph, raw: RawOutputs, version: int, multipliers: Multipliers) -> None:
    """Add every head that a network of this model version has."""
    heads = _heads(version)
    for channel, head in enumerate(_POLICIES):
        if head in heads:
            points = graph.Flatten(_column(graph, raw.points, channel))
            graph.Concat(points, _column(graph, raw.passing, channel), axis=1, output=head)
    graph.Tanh(raw.ownership, output="ownership")
    _add_value(graph, raw.value)
    _add_score(graph, raw.score, multipliers)
    if "uncertainty" in heads:
        _add_uncertainty(graph, raw.score, version, multipliers)


def _heads(version: int) -> tuple[str, ...]:
    return (*_FIRST_HEADS, *(head for head, since in _HEADS_SINCE.items() if version >= since))


def _add_value(graph: Graph, logits: str) -> None:
    """Add the value. Superko with area scoring always gives a result, and left that untrained."""
    area_scoring = graph.Sub(1.0, _column(graph, "globals", _TERRITORY_SCORING))
    always_ends = graph.Mul(_column(graph, "globals", _SUPERKO), area_scoring)
    logits = graph.Add(logits, graph.Mul(always_ends, np.array([0, 0, _IMPOSSIBLE])))
    graph.Softmax(logits, axis=1, output="value")


def _add_score(graph: Graph, raw: str, multipliers: Multipliers) -> None:
    """Add the score. The raw one supposes a result, and a game without one counts as zero."""
    no_result = _column(graph, "value", 2)
    result = graph.Sub(1.0, no_result)
    mean = graph.Mul(_column(graph, raw, _MEAN), multipliers.mean)
    deviation = graph.Mul(graph.Softplus(_column(graph, raw, _DEVIATION)), multipliers.deviation)
    lead = graph.Mul(_column(graph, raw, _LEAD), multipliers.lead)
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


def _add_uncertainty(graph: Graph, raw: str, version: int, multipliers: Multipliers) -> None:
    errors = graph.Slice(raw, [_VALUE_ERROR], [_SCORE_ERROR + 1], [1])
    units = np.sqrt([multipliers.value_error, multipliers.score_error])
    if version >= SQUARED_SOFTPLUS_SINCE:
        errors = graph.Softplus(graph.Mul(errors, 0.5))
    elif version >= _SQUARED_ERRORS_SINCE:
        errors = graph.Sqrt(graph.Softplus(errors))
    else:
        errors, units = graph.Softplus(errors), np.array(_FIRST_ERROR_UNITS)
    graph.Mul(errors, units, output="uncertainty")


def _column(graph: Graph, tensor: str, index: int) -> str:
    return graph.Gather(tensor, [index], axis=1)
