"""The inputs of Hex networks. A released feature set never changes.

In the kernels, `planes` is [plane, move] and zeroed, and `turned` maps a move by the symmetry.
"""

import numpy as np

from engine.games.game import FeatureSet
from engine.games.hex.board import EMPTY, Board, group_of
from engine.games.hex.connections import Connections
from engine.games.hex.knowledge import Knowledge, is_in_mustplay
from engine.kernels import subroutine

FEATURE_SETS = {
    # The board and the stones; and the share of the cells that is empty.
    "hex-stones": FeatureSet(3, 1),
    # The same, then the cells filled in, what is connected to each edge, and the mustplay.
    "hex-1": FeatureSet(14, 1),
}

ON_BOARD, OWN_STONE, ENEMY_STONE = 0, 1, 2
# The planes that "hex-1" adds.
OWN_FILL, ENEMY_FILL = 3, 4
OWN_EDGES, ENEMY_EDGES = 5, 9  # full and semi-connections to the top or left edge, then the other
PLANES_AN_EDGE = 2
MUSTPLAY = 13

EMPTY_SHARE = 0  # the one global


@subroutine
def write_stones(
    board: Board, turned: np.ndarray, planes: np.ndarray, globals_: np.ndarray
) -> None:
    empty = 0
    for cell in range(board.area):
        planes[ON_BOARD, cell] = 1
        if board.colour[cell] == EMPTY:
            empty += 1
        else:
            is_own = board.colour[cell] == board.to_move
            planes[OWN_STONE if is_own else ENEMY_STONE, turned[cell]] = 1
    globals_[EMPTY_SHARE] = empty / board.area


@subroutine
def write_knowledge(known: Knowledge, board: Board, turned: np.ndarray, planes: np.ndarray) -> None:
    is_half_turned = turned[0] != 0
    for cell in range(board.area):
        inputs, colour = planes[:, turned[cell]], known.filled.colour[cell]
        if colour != board.colour[cell]:
            inputs[OWN_FILL if colour == board.to_move else ENEMY_FILL] = 1
        node = group_of(known.filled, cell)
        _write_edges(known.own, node, is_half_turned, inputs[OWN_EDGES:])
        _write_edges(known.enemy, node, is_half_turned, inputs[ENEMY_EDGES:])
        inputs[MUSTPLAY] = is_in_mustplay(known, cell)


@subroutine
def _write_edges(found: Connections, node: int, is_half_turned: bool, inputs: np.ndarray) -> None:
    first, second = (found.far, found.near) if is_half_turned else (found.near, found.far)
    for edge, reach in enumerate((first, second)):
        is_full = reach.full[node].length > 0
        inputs[PLANES_AN_EDGE * edge] = is_full
        inputs[PLANES_AN_EDGE * edge + 1] = is_full or reach.semi[node].length > 0
