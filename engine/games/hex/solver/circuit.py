"""Shannon's guess at the good moves: the cells that carry the most current from edge to edge."""

import numpy as np

from engine.games.hex.board import EAST, NORTH, PLACES, SOUTH, WEST, empty_board

STONE, CUT = 1e-3, 1e6  # the resistance of an own stone and of an opposing one; an empty cell has 1
# For Black's circuit and White's, by the colour of the cell.
RESISTANCES = np.array([[1, STONE, CUT], [1, CUT, STONE]])


class Circuit:
    def __init__(self, width: int, height: int) -> None:
        points = width * height
        touches = np.zeros((points, PLACES))
        np.put_along_axis(touches, empty_board(width, height).neighbours[:points], 1, axis=1)
        self._wires, self._identity = touches[:, :points], np.eye(points)
        self._sources, self._sinks = touches[:, [NORTH, WEST]].T, touches[:, [SOUTH, EAST]].T

    def currents(self, stones: np.ndarray) -> np.ndarray:
        """Each cell's share of Black's current, plus its share of White's."""
        through, total = self._solve(stones)
        return (through / total[:, None]).sum(axis=0)

    def conductances(self, stones: np.ndarray) -> np.ndarray:
        """The current that one volt drives between Black's edges, and between White's."""
        return self._solve(stones)[1]

    def _solve(self, stones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        resistance = RESISTANCES[:, stones]
        wires = self._wires / (resistance[:, :, None] + resistance[:, None, :])
        sources, sinks = self._sources / resistance, self._sinks / resistance
        kirchhoff = (wires.sum(axis=2) + sources + sinks)[:, :, None] * self._identity - wires
        volts = np.linalg.solve(kirchhoff, sources[:, :, None])
        drops = np.maximum(volts - volts.transpose(0, 2, 1), 0)
        drained = sinks * volts[:, :, 0]
        return (wires * drops).sum(axis=2) + drained, drained.sum(axis=1)
