"""The features of every move at once, from scratch: for training, and for a search's priors."""

import numpy as np

from engine.games.go.board import EMPTY, NOWHERE, move_at
from engine.games.go.position import RECENT, Position, current_board, play
from engine.games.go.rollouts.features import (
    ABSENT,
    FORBIDDEN,
    NEARBY,
    Tactics,
    doubt,
    find_tactics,
    nearby,
    place_of,
    response,
    shape,
)
from engine.kernels import kernel, subroutine

SHAPE, PLACE, RESPONSE, TACTIC, DOUBT = KINDS = range(5)


@subroutine
def last_point(position: Position) -> int:
    return position.moves[position.turn % RECENT]


@subroutine
def survey(position: Position, tactics: Tactics, features: np.ndarray) -> None:
    """Write int32 [points, KINDS], by move."""
    board, mover, last = current_board(position), position.to_move, last_point(position)
    for move in range(position.area):
        point, row = position.point_of[move], features[move]
        row[SHAPE] = FORBIDDEN
        row[PLACE] = row[RESPONSE] = row[TACTIC] = row[DOUBT] = ABSENT
        if board.colour[point] == EMPTY:
            row[SHAPE], row[PLACE] = shape(board, point, mover), place_of(board, point)
            row[DOUBT] = doubt(board, point, mover)
    for index in range(len(NEARBY)):
        point = nearby(board, last, index)
        if point != NOWHERE:
            features[move_at(board, point), RESPONSE] = response(board, point, mover, index)
    find_tactics(tactics, board, last, mover)
    for index in range(tactics.count):
        features[move_at(board, tactics.points[index]), TACTIC] = tactics.features[index]


@kernel
def survey_game(
    position: Position,
    turns: np.ndarray,
    wanted: np.ndarray,
    tactics: Tactics,
    features: np.ndarray,
) -> None:
    """Play legal (colour, move) pairs, with a survey before each of the ascending `wanted`."""
    played = 0
    for row, turn in enumerate(wanted):
        for earlier in range(played, turn):
            play(position, position.point_of[turns[earlier, 1]], turns[earlier, 0])
        played, position.to_move = turn, turns[turn, 0]
        survey(position, tactics, features[row])
