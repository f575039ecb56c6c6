"""Sets of cells, a bit each."""

import numpy as np

from engine.games.hex.board import PLACES
from engine.kernels import Record, field, subroutine

WORD = 64
WORDS = -(-PLACES // WORD)


class Cells(Record):
    words: np.ndarray = field(np.int64, WORDS)


@subroutine
def has(cells: Cells, cell: int) -> bool:
    return (cells.words[cell // WORD] >> (cell % WORD)) & 1 != 0


@subroutine
def add(cells: Cells, cell: int) -> None:
    cells.words[cell // WORD] |= 1 << (cell % WORD)


@subroutine
def clear(cells: Cells) -> None:
    for index in range(WORDS):
        cells.words[index] = 0


@subroutine
def add_all(cells: Cells, others: Cells) -> None:
    for index in range(WORDS):
        cells.words[index] |= others.words[index]


@subroutine
def keep_only(cells: Cells, others: Cells) -> None:
    for index in range(WORDS):
        cells.words[index] &= others.words[index]


@subroutine
def overlap(cells: Cells, others: Cells) -> bool:
    shared = 0
    for index in range(WORDS):
        shared |= cells.words[index] & others.words[index]
    return shared != 0


@subroutine
def is_within(cells: Cells, others: Cells) -> bool:
    outside = 0
    for index in range(WORDS):
        outside |= cells.words[index] & ~others.words[index]
    return outside == 0


@subroutine
def is_empty(cells: Cells) -> bool:
    return not overlap(cells, cells)


@subroutine
def count(cells: Cells) -> int:
    total = 0
    for index in range(WORDS):
        word = cells.words[index]
        while word:
            word, total = word & (word - 1), total + 1
    return total
