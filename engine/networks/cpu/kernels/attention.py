"""Attention, softmax(Q K') V, with no table of scores in memory.

A block of queries lies across the lanes. Both products are then a panel of `multiply_panel`, and
the softmax runs down the keys with no work between lanes. In int16 no sum can overflow: queries and
keys share a limit that suits their size, and a query's probabilities add up to one int16.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.networks.cpu.kernels.functions import power_of_two
from engine.networks.cpu.kernels.product import (
    PAIR,
    UNROLLING,
    as_words,
    multiply_panel,
    panel_width,
    peak_of,
    rounded_for,
    word,
)
from engine.networks.cpu.plan import Plan
from engine.networks.cpu.tensors import Call, Tensor, axes, require, rounded_up
from engine.networks.cpu.vectors import (
    FLOAT,
    Array,
    Lanes,
    Value,
    Variable,
    constant,
    cpu,
    loop,
    maximum,
    minimum,
    vectors,
)

_ONE = np.iinfo(np.int16).max - 1  # a certainty, and the largest of the values
_FACTORS = 3  # queries, keys and values, each with a step of its own
_LOWEST_POWER = -100.0  # of two, in a score's odds
_ODDS_DEGREE = 4  # of the polynomial, which is then finer than an int16


def attend(plan: Plan, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """Plan attention. Each tensor is [heads, tokens, size], as is the result. A part is a head."""
    (heads, tokens, key_size), (_, key_count, value_size) = queries.shape, values.shape
    require(keys.shape[1:] == (key_count, key_size) and key_count < _ONE, "its heads are unusual")
    queries, keys, values = (plan.whole_vectors(x, axis=2) for x in (queries, keys, values))
    is_int16, width, size = plan.precision == "int16", panel_width(plan.cpu), values.shape[2]
    narrow, wide, per_word = (np.int16, np.int32, PAIR) if is_int16 else (np.float32, np.float32, 1)
    words = rounded_up(key_count, per_word * UNROLLING) // per_word  # along the keys

    def scratch(dtype: type, *shape: int) -> Tensor:
        return Tensor.new((1, *shape), dtype, is_scratch=True)

    limit = min(math.isqrt(np.iinfo(np.int32).max // key_size) - 1, _ONE)
    scaled_queries, scaled_keys = (scratch(narrow, *x.shape[1:]) for x in (queries, keys))
    value_words, steps = scratch(wide, words, size), scratch(np.float32, _FACTORS)
    query_words, key_words = as_words(scaled_queries), as_words(scaled_keys)
    block, scores = scratch(wide, key_words.shape[2], width), scratch(wide, key_count, width)
    odds, probabilities = scratch(np.float32, words * per_word, width), scratch(wide, words, width)
    sums = scratch(wide, size, width)
    rows = Tensor.with_spaced_rows((tokens, heads * size))  # as the next layer reads them
    mixed = rows.reshaped(tokens, heads, size).moved(1, 0)
    factors = [query_words, key_words, value_words, steps]
    plan.add(
        Call(scale_head, [queries], [scaled_queries, steps[:, :1]], limit=limit),
        Call(scale_head, [keys], [scaled_keys, steps[:, 1:2]], limit=limit),
        Call(pair_values, [values], [value_words, steps[:, 2:]]),
        Call(attention, factors, [mixed, odds, block, scores, probabilities, sums]),
    )
    return mixed[..., :value_size]


@axes(rows="tokens size", scaled="tokens size", step="one")
def scale_head(rows: Array, scaled: Array, step: Array, *, limit: int) -> None:
    step[0] = unit = peak_of([rows]) * (1 / limit)
    scale = 1 / unit
    for token in loop(rows.shape[0]):
        for lanes in vectors(rows.shape[1], cpu().lanes):
            scaled[token, lanes] = rounded_for(scaled, rows[token, lanes] * scale)


@axes(values="keys size", words="words size", step="one")
def pair_values(values: Array, words: Array, step: Array) -> None:
    """Scale the values, and put those of neighbouring keys into one word."""
    count, size = values.shape
    step[0] = unit = peak_of([values]) * (1 / _ONE)
    scale = 1 / unit
    for index in loop(words.shape[0]):
        keys = [minimum(key, count - 1) for key in _keys_of_word(words, index)]
        for lanes in vectors(size, cpu().lanes):
            words[index, lanes] = word([values[key, lanes] * scale for key in keys])


@axes(
    queries="tokens depth",
    keys="keys depth",
    values="words size",
    steps="factors",
    mixed="tokens size",
    odds="padded_keys columns",
    block="depth columns",
    scores="keys columns",
    probabilities="words columns",
    sums="size columns",
)
def attention(
    queries: Array,
    keys: Array,
    values: Array,
    steps: Array,
    mixed: Array,
    odds: Array,
    block: Array,
    scores: Array,
    probabilities: Array,
    sums: Array,
) -> None:
    query_step, key_step, value_step = (steps[index] for index in range(_FACTORS))
    tokens, width = queries.shape[0], panel_width(cpu())
    for first in loop(tokens, step=width):
        chosen = [minimum(first + column, tokens - 1) for column in range(width)]
        for i in loop(block.shape[0]):
            block[i, Lanes(0, width)] = Value.vector_of([queries[token, i] for token in chosen])
        multiply_panel(keys, block, scores)
        _softmax(scores, query_step * key_step, odds, probabilities)
        multiply_panel(values.transposed(), probabilities, sums)
        for query in loop(minimum(tokens - first, width)):
            for lanes in vectors(mixed.shape[1], cpu().lanes):
                total = sums.transposed()[query, lanes].to(FLOAT)
                mixed[first + query, lanes] = total * (value_step * (1 / _ONE))


def _softmax(scores: Array, step: Value, odds: Array, words: Array) -> None:
    """Turn each column of scores, in units of `step`, into probabilities packed in `words`."""
    count, columns = scores.shape[0], Lanes(0, panel_width(cpu()))
    best = Variable(scores[0, columns])
    for key in loop(count):
        best.value = maximum(best.value, scores[key, columns])
    total, top = Variable(constant(0, lanes=columns.width)), best.value.to(FLOAT)
    for key in loop(count):
        power = (scores[key, columns].to(FLOAT) - top) * (step * math.log2(math.e))
        odds[key, columns] = weight = power_of_two(maximum(power, _LOWEST_POWER), _ODDS_DEGREE)
        total.value += weight
    for key in loop(odds.shape[0], start=count):
        odds[key, columns] = constant(0)
    scale = _ONE / total.value
    for index in loop(words.shape[0]):
        keys = _keys_of_word(words, index)
        words[index, columns] = word([odds[key, columns] * scale for key in keys])


def _keys_of_word(words: Array, index: Value) -> Sequence[Value]:
    return [index] if words.element == FLOAT else [PAIR * index + half for half in range(PAIR)]
