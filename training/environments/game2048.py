"""2048: slide the tiles, and equal ones merge. Then chance adds a tile."""

import functools

import numpy as np

from training.environments.simulators import Step

SIDE = 4
EXPONENTS = 16  # a plane for the empty cells, and one for each tile up to 32,768
FOUR_SHARE = 0.1  # of the new tiles
DIRECTIONS = 4  # left, up, right and down


class Game2048:
    """A `Simulator` of 2048, in which a reward is the sum of the tiles made."""

    def reset(self, seed: int) -> Step:
        self._random = np.random.default_rng(seed)
        self._board = np.zeros((SIDE, SIDE), int)  # exponents of 2, and 0 for no tile
        self._add_tile()
        return self._chance(0)

    def step(self, action: int) -> Step:
        self._board, reward = self._slides[action]
        return self._chance(reward)

    def _chance(self, reward: int) -> Step:
        self._add_tile()
        self._slides = [slide(self._board, direction) for direction in range(DIRECTIONS)]
        legal = np.array([(board != self._board).any() for board, _ in self._slides])
        planes = np.arange(EXPONENTS)[:, None, None] == self._board
        return Step(planes, legal, reward, terminated=not legal.any())

    def _add_tile(self) -> None:
        cell = self._random.choice(np.flatnonzero(self._board == 0))
        self._board.flat[cell] = 2 if self._random.random() < FOUR_SHARE else 1


def slide(board: np.ndarray, direction: int) -> tuple[np.ndarray, int]:
    """Return the board before a tile is added, and the reward."""
    rows = np.rot90(board, direction).tolist()
    slid, rewards = zip(*(_slide_left(tuple(row)) for row in rows), strict=True)
    return np.rot90(np.array(slid), -direction), sum(rewards)


@functools.cache
def _slide_left(row: tuple[int, ...]) -> tuple[list[int], int]:
    waiting, slid, reward = [tile for tile in row if tile], [], 0
    while waiting:
        tile = waiting.pop(0)
        if waiting[:1] == [tile]:
            tile = waiting.pop(0) + 1
            reward += 2**tile
        slid.append(tile)
    return slid + [0] * (SIDE - len(slid)), reward
