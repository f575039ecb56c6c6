"""A tsumego frame: settled stones over the rest of the board, so that only the problem is left.

The attacker walls the problem in, and the outside is shared so that the attacker wins narrowly by
taking everything inside. LizGoban and KaTrain have frames of the same purpose.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES
from engine.tools.regress.position import Position
from engine.tools.regress.questions import Entry, Move, Problem, Status

MARGIN = 2  # empty lines between the problem and the wall
WALLS = (1, 3)  # the attacker's least thickness: three lines have room for their own eyes
ATTACKERS_LEAD = 4.5  # less than the smallest living group is worth
USUAL_KOMI = 7
MAX_KOMI = 40  # networks have seen little beyond this


def framed(problem: Entry) -> Problem | None:
    """Frame a problem, or return None if it is about the whole board or leaves no room."""
    if not isinstance(problem, Problem):
        return None
    position, question = problem.position, problem.question
    if position.game != Go.name or not isinstance(question, Move | Status):
        return None
    used = [move for _, move in (*position.setup, *position.history)]
    answers = question.moves if isinstance(question, Move) else ()
    stones = position.build().stones()
    if not stones.any():
        return None
    # Only an answer that the wall would cover moves it, lest the frame give the answer away.
    inside = _around(_around(_mask(used, stones), MARGIN) | _mask([*answers], stones), 0)
    inside = _to_near_edges(inside)
    result = walled_in(position, inside, _attacker(stones, inside))
    return problem._replace(position=result) if result else None


def walled_in(position: Position, inside: np.ndarray, attacker: Colour) -> Position | None:
    """Fill the board around `inside`, where all the stones are, or return None if no frame fits."""
    framings = (_with_frame(position, each, inside, attacker) for each in _frames(inside, attacker))
    return next(filter(None, framings), None)


def _mask(moves: list[int], board: np.ndarray) -> np.ndarray:
    return np.isin(np.arange(board.size), moves).reshape(board.shape)


def _around(mask: np.ndarray, margin: int) -> np.ndarray:
    """Find the rectangle that holds the mask, with a margin."""
    box = np.zeros_like(mask)
    box[tuple(slice(max(x.min() - margin, 0), x.max() + margin + 1) for x in mask.nonzero())] = True
    return box


def _to_near_edges(inside: np.ndarray) -> np.ndarray:
    """Extend a rectangle to near edges, since a wall on the first line would spoil their use."""
    rows, columns = np.asarray(inside.any(axis=1)), np.asarray(inside.any(axis=0))
    for lines in (rows, columns):
        lines[[0, -1]] |= lines[[1, -2]]
    return np.outer(rows, columns)


def _attacker(stones: np.ndarray, inside: np.ndarray) -> Colour:
    """Name the colour that is met most on walking in from the open sides."""
    balance = 0
    for turns in range(4):
        if not np.rot90(inside, turns)[:, 0].any():
            lines = (line[line != 0] for line in np.rot90(stones, turns))
            balance += sum(Colour(line[0]).sign for line in lines if len(line))
    return Colour.BLACK if balance >= 0 else Colour.WHITE


def _frames(inside: np.ndarray, attacker: Colour) -> Iterator[np.ndarray]:
    """List ways to share the outside. The defender fills it from one side, the farthest first."""
    share = round((inside.size - ATTACKERS_LEAD - attacker.sign * USUAL_KOMI) / 2)
    sides = sorted(range(4), key=lambda turns: -np.rot90(inside, turns).any(axis=1).argmax())
    for wall in WALLS:
        for turns in sides:
            free = ~np.rot90(_around(inside, wall), turns)
            defenders = np.rot90(free & (free.cumsum().reshape(free.shape) <= share), -turns)
            yield np.where(inside, 0, np.where(defenders, attacker.opponent, attacker))


def _with_frame(
    position: Position, owners: np.ndarray, inside: np.ndarray, attacker: Colour
) -> Position | None:
    """Add a frame, or return None unless all its stones are safe though their owner passes."""
    stones = np.where(_eyes(owners), 0, owners)
    defenders = np.count_nonzero(owners == attacker.opponent)
    komi = attacker.sign * float(owners.size - 2 * defenders - ATTACKERS_LEAD)
    try:
        alone = Go(position.width, position.height, setup=as_setup(stones))
    except MiaiError:  # a chain with no liberty
        return None
    if abs(komi) > MAX_KOMI or (alone.pass_alive() != owners)[~inside].any():
        return None
    return replace(position, setup=position.setup + alone.setup, rules=DEFAULT_RULES, komi=komi)


def _eyes(owners: np.ndarray) -> np.ndarray:
    """Choose single points, no two touching, with only their owner's stones around them."""
    eyes = np.zeros(owners.shape, bool)
    for row, column in np.argwhere(owners):
        block = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        eyes[row, column] = (owners[block] == owners[row, column]).all() and not eyes[block].any()
    return eyes
