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
    Peak,
    as_words,
    multiply_panel,
    panel_width,
    scaled_rows,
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
    grid,
    loop,
    maximum,
    minimum,
    vectors,
)

_ONE = np.iinfo(np.int16).max - 1  # a certainty, and the largest of the values
_LOWEST_POWER = -100.0  # of two, in a score's odds
_ODDS_DEGREE = 4  # of the polynomial, which is then finer than an int16


def attend(plan: Plan, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """Each is [heads, tokens, size], and so is the result. A part is a head."""
    (heads, tokens, key_size), (_, key_count, value_size) = queries.shape, values.shape
    require(keys.shape[1:] == (key_count, key_size) and key_count < _ONE, "its heads are unusual")
    is_int16 = plan.precision == "int16"
    limit = min(math.isqrt(np.iinfo(np.int32).max // key_size) - 1, _ONE) if is_int16 else None
    reads = []
    for factor in (queries, keys):
        rows, steps = scaled_rows(plan, factor, 2, limit)
        reads += [as_words(rows.reshaped(*factor.shape[:2], -1)), steps[..., 0]]
    values = plan.whole_vectors(values, axis=2)

    def scratch(*shape: int) -> Tensor:
        return Tensor.new((1, *shape), np.int32 if is_int16 else np.float32, is_scratch=True)

    width, per_word, size = panel_width(plan.cpu), PAIR if is_int16 else 1, values.shape[2]
    words = rounded_up(key_count, per_word * UNROLLING) // per_word
    mixed = (
        Tensor.with_spaced_rows((tokens, heads * size)).reshaped(tokens, heads, size).moved(1, 0)
    )
    odds = Tensor.new((1, words * per_word, width), is_scratch=True)
    panels = [scratch(length, width) for length in (reads[0].shape[2], key_count, words, size)]
    plan.add(Call(attention, [*reads, values], [mixed, scratch(words, size), odds, *panels]))
    return mixed[..., :value_size]


@axes(
    queries="tokens depth",
    query_steps="tokens",
    keys="keys depth",
    key_steps="keys",
    values="keys size",
    mixed="tokens size",
    value_words="words size",
    odds="padded_keys columns",
    block="depth columns",
    scores="keys columns",
    probabilities="words columns",
    sums="size columns",
)
def attention(
    queries: Array,
    query_steps: Array,
    keys: Array,
    key_steps: Array,
    values: Array,
    mixed: Array,
    value_words: Array,
    odds: Array,
    block: Array,
    scores: Array,
    probabilities: Array,
    sums: Array,
) -> None:
    tokens, width = queries.shape[0], panel_width(cpu())
    value_step = _pack_values(values, value_words)
    for first in loop(tokens, step=width):
        chosen = [minimum(first + column, tokens - 1) for column in range(width)]
        for i in loop(block.shape[0]):
            for column, token in enumerate(chosen):
                block[i, column] = queries[token, i]
        multiply_panel(keys, block, scores)
        steps = Value.vector_of([query_steps[token] for token in chosen])
        _softmax(scores, steps, key_steps, odds, probabilities)
        multiply_panel(value_words.transposed(), probabilities, sums)
        for query, i in grid([minimum(tokens - first, width), sums.shape[0]]):
            mixed[first + query, i] = sums[i, query].to(FLOAT) * value_step


def _rows_of_word(words: Array, index: Value) -> Sequence[Value]:
    return [index] if words.element == FLOAT else [PAIR * index + half for half in range(PAIR)]


def _pack_values(values: Array, words: Array) -> Value:
    """Scale the values, and pair neighbouring keys. Returns what a unit of their sums is worth."""
    peak, (count, size) = Peak(), values.shape
    for key in loop(count):
        for lanes in vectors(size, cpu().lanes):
            peak.include(values[key, lanes])
    scale = _ONE / peak.value()
    for index in loop(words.shape[0]):
        keys = [minimum(key, count - 1) for key in _rows_of_word(words, index)]
        for lanes in vectors(size, cpu().lanes):
            words[index, lanes] = word([values[key, lanes] * scale for key in keys])
    return peak.value() * (1 / _ONE**2)


def _softmax(scores: Array, steps: Value, key_steps: Array, odds: Array, words: Array) -> None:
    """Turn each column of scores into probabilities, packed in `words`."""
    columns = Lanes(0, panel_width(cpu()))
    best = Variable(constant(-math.inf, lanes=columns.width))
    for key in loop(scores.shape[0]):
        odds[key, columns] = score = scores[key, columns].to(FLOAT) * key_steps[key]
        best.value = maximum(best.value, score)
    total, steps = Variable(constant(0, lanes=columns.width)), steps * math.log2(math.e)
    for key in loop(scores.shape[0]):
        power = maximum((odds[key, columns] - best.value) * steps, _LOWEST_POWER)
        odds[key, columns] = weight = power_of_two(power, _ODDS_DEGREE)
        total.value += weight
    for key in loop(odds.shape[0], start=scores.shape[0]):
        odds[key, columns] = constant(0)
    scale = _ONE / total.value
    for index in loop(words.shape[0]):
        keys = _rows_of_word(words, index)
        words[index, columns] = word([odds[key, columns] * scale for key in keys])
