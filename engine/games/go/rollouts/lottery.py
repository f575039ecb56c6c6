"""Drawing a point in proportion to its tickets. Whole numbers keep the running sums exact."""

import random

import numpy as np

from engine.games.go.board import NOWHERE, POINTS
from engine.kernels import Record, field, subroutine

BLOCK = 16  # points that share a subtotal
BLOCKS = POINTS // BLOCK + 1


class Lottery(Record):
    total: int = field(np.int64)
    subtotals: np.ndarray = field(np.int64, BLOCKS)
    tickets: np.ndarray = field(np.int64, POINTS)


@subroutine
def set_tickets(lottery: Lottery, point: int, tickets: int) -> None:
    change = tickets - lottery.tickets[point]
    lottery.tickets[point] = tickets
    lottery.subtotals[point // BLOCK] += change
    lottery.total += change


@subroutine
def draw(lottery: Lottery) -> int:
    """NOWHERE if there are no tickets."""
    if not lottery.total:
        return NOWHERE
    ticket, block = min(int(random.random() * lottery.total), lottery.total - 1), 0
    while ticket >= lottery.subtotals[block]:
        ticket -= lottery.subtotals[block]
        block += 1
    point = block * BLOCK
    while ticket >= lottery.tickets[point]:
        ticket -= lottery.tickets[point]
        point += 1
    return point
