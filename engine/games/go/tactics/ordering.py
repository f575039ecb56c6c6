"""The order in which a proof search tries moves. Nothing here can change a result.

A move's prior starts from a few tactical features. The search then learns, for each point and the
stones around it, how often that move was the one that won.
"""

import numpy as np

from engine.games.go.board import EMPTY, WHITE, opponent
from engine.games.go.tactics.points import (
    AREA,
    PASS,
    SIDE,
    Points,
    beside,
    count,
    flood,
    has,
    load,
    single,
    store,
)
from engine.games.go.tactics.region import State, Terms, liberties
from engine.kernels import Record, field, subroutine

# By how much each feature multiplies a move's prior.
CAPTURE, RESCUE, ATARI = 4.0, 3.0, 1.5
ON_TARGET, NEAR_TARGET, IN_EYE_SPACE, NEAR_EYE_SPACE = 4.0, 2.5, 3.0, 2.0
NEAR_LAST_MOVE, LAST_GOOD_REPLY = 1.5, 2.0
SELF_ATARI, OWN_EYE = 0.7, 0.1  # mild, since killing takes throw-ins
PER_EMPTY_SIDE = 0.4  # added to a factor of 1
USUAL_PRIOR, PASSING_PRIOR = 0.015, 0.15
GUESS_WEIGHT = 4.0  # the features count for as much as so many won positions
GUESS_KEPT = 0.2  # the share that no experience takes away: a move that seldom wins gets its turn
PATTERNS = 1 << 15
_MIXER = 0x2545F4914F6CDD1D


class Pattern(Record):
    """The record of one move among the same eight neighbours."""

    wins: float = field(np.float32)
    offers: float = field(np.float32)  # won positions in which it could have been played


class Ordering(Record):
    patterns: np.ndarray = field(Pattern, PATTERNS)
    replies: np.ndarray = field(np.int16, WHITE + 1, AREA)  # by mover and last move: what last won

    # Moves with each feature, in the state last given to `find_features`.
    captures: Points = field(Points)
    rescues: Points = field(Points)
    ataris: Points = field(Points)
    on_target: Points = field(Points)
    near_target: Points = field(Points)
    eyes: Points = field(Points)
    near_eyes: Points = field(Points)


@subroutine
def find_features(ordering: Ordering, state: State, eye_space: Points) -> None:
    """Note which moves have each feature, for the two functions below."""
    own, enemy = state.stones[state.mover], state.stones[opponent(state.mover)]
    breath = liberties(state, load(state.target))
    store(ordering.captures, beside(enemy & state.in_atari))
    store(ordering.rescues, beside(own & state.in_atari))
    store(ordering.ataris, beside(enemy & state.two_liberties))
    store(ordering.on_target, breath)
    store(ordering.eyes, eye_space)
    store(ordering.near_eyes, beside(eye_space))
    rivals = flood(beside(state.target), (own | enemy) - state.safe - state.target)
    store(ordering.near_target, beside(breath | rivals))


@subroutine
def pattern_of(ordering: Ordering, state: State, move: int) -> int:
    """The index of a move's pattern: its point, its neighbours and the ataris around it."""
    code = (move << 2 | state.mover) << 2 | min(count(ordering.on_target) - 1, 3)
    if move != PASS:
        row, column = move // SIDE, move % SIDE
        for line in range(max(row - 1, 0), row + 2):
            for colour in (EMPTY, WHITE):
                code = code << 3 | (state.stones[colour].rows[line] << 1 >> column) & 0b111
        code = code << 1 | has(ordering.captures, move)
        code = code << 1 | has(ordering.rescues, move)
        code = code << 1 | has(ordering.ataris, move)
    return (code * _MIXER >> 40) & (PATTERNS - 1)


@subroutine
def prior_of(ordering: Ordering, terms: Terms, state: State, move: int, pattern: int) -> float:
    """Roughly the chance that this is the move that wins, if any does."""
    guess = PASSING_PRIOR if move == PASS else _guess(ordering, terms, state, move)
    record = ordering.patterns[pattern]
    prior = (record.wins + GUESS_WEIGHT * guess) / (record.offers + GUESS_WEIGHT)
    prior += GUESS_KEPT * guess
    is_reply = ordering.replies[state.mover, state.last_move] == move
    return prior * LAST_GOOD_REPLY if is_reply else prior


@subroutine
def _guess(ordering: Ordering, terms: Terms, state: State, move: int) -> float:
    stone, own = single(move), state.stones[state.mover]
    sides = count(liberties(state, stone))
    guess = USUAL_PRIOR * (1 + PER_EMPTY_SIDE * sides)
    if has(ordering.on_target, move) and (state.mover != terms.defender or sides > 0):
        guess *= ON_TARGET
    elif has(ordering.near_target, move):
        guess *= NEAR_TARGET
    if has(ordering.near_eyes, move):
        guess *= IN_EYE_SPACE if has(ordering.eyes, move) else NEAR_EYE_SPACE
    rows, columns = move // SIDE - state.last_move // SIDE, move % SIDE - state.last_move % SIDE
    if max(abs(rows), abs(columns)) <= 1:
        guess *= NEAR_LAST_MOVE
    if has(ordering.ataris, move):
        guess *= ATARI
    if has(ordering.captures, move):
        return guess * CAPTURE
    if sides < 2 and not beside(stone) & own & state.safe:
        if count(liberties(state, flood(stone, own | stone)) - stone) < 2:
            return guess * SELF_ATARI
        if not beside(stone) & terms.board - (own - state.in_atari):
            return guess * OWN_EYE
    return guess * RESCUE if has(ordering.rescues, move) else guess
