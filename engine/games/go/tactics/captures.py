"""Finding the large chains of a real position that can be captured, and after which moves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.board import EMPTY
from engine.games.go.features.eyes import EYE_LIBERTIES
from engine.games.go.game import Go
from engine.games.go.position import Position, current_board
from engine.games.go.regions import adjacent, flood, regions
from engine.games.go.tactics.fight import FightReader
from engine.kernels import kernel

SMALLEST_TARGET = 10  # stones. Networks count the liberties of a smaller chain well enough
MOST_LIBERTIES = 5  # of the target. With more, the nodes run out first
MOST_MOVES = 40  # empty points in a region
DEAD = -0.75  # mean ownership, for its owner, of a chain that is given up


class Capture(NamedTuple):
    """A chain whose capture is proved after some first moves."""

    attacker: Colour
    stones: int
    stake: np.ndarray  # bool by point: all that changes hands with it
    follows: np.ndarray  # bool by move: whether it is proved once the mover has played there


def find_captures(
    reader: FightReader, game: Go, ownership: np.ndarray, nodes: int
) -> Iterator[Capture]:
    """Read the chains that Black's `ownership` does not take for dead. They share the `nodes`."""
    exposed, sizes, liberties = exposed_stones(game)
    stones, ownership = game.stones(), ownership.reshape(sizes.shape)
    chains = [
        (chain, colour)
        for colour in Colour
        for chain in regions(exposed & (stones == colour))
        if colour.sign * ownership[chain].mean() > DEAD
    ]
    chains.sort(key=lambda each: sizes[each[0]][0])  # the largest gets what the others leave
    for index, (chain, defender) in enumerate(chains):
        region = _region(chain, stones, liberties, defender)
        if np.count_nonzero(region & (stones == 0)) > MOST_MOVES:
            continue
        share = nodes // (len(chains) - index)
        reader.enter(game, region, share)
        follows = reader.captured_after(game, int(chain.argmax()))
        nodes -= share - reader.nodes_left
        # A move that was not read must not pass for a defence, nor for a mistake by the attacker.
        if follows.any() and not (reader.is_spent and follows[game.pass_move]):
            stake = stake_of(chain, stones, defender.opponent)
            yield Capture(defender.opponent, int(chain.sum()), stake.ravel(), follows)


def exposed_stones(game: Go) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stones that are worth reading, and each chain's size and liberties: [height, width]."""
    sizes, liberties = np.zeros((2, game.height, game.width), np.int64)
    _measure_chains(game.position, sizes.ravel(), liberties.ravel())
    exposed = (sizes >= SMALLEST_TARGET) & (liberties <= MOST_LIBERTIES)
    if exposed.any():
        exposed &= game.pass_alive() != game.stones()
    return exposed, sizes, liberties


def stake_of(target: np.ndarray, stones: np.ndarray, attacker: Colour) -> np.ndarray:
    """The target, its liberties, and the attacker's chains beside it."""
    beside = adjacent(target)
    return target | beside | flood(beside, stones == attacker)


def _region(
    chain: np.ndarray, stones: np.ndarray, liberties: np.ndarray, defender: Colour
) -> np.ndarray:
    """Two steps around the target, and all that is weak enough to matter in a race against it."""
    empty, own = stones == 0, stones == defender
    weak = liberties <= liberties[chain][0] + _moves_gained(chain, own) + 1
    outer, attackers = adjacent(chain) & empty, (stones == defender.opponent) & weak
    group = chain | flood(adjacent(outer), own & weak)
    rivals = flood(adjacent(group), attackers)
    rivals |= flood(adjacent(adjacent(rivals) & empty), attackers)  # they may need approach moves
    return group | rivals | adjacent(group | rivals | outer) & empty


def _moves_gained(chain: np.ndarray, own: np.ndarray) -> int:
    """The liberties that the chain gains by big eyes, which must be filled again and again."""
    spaces = (int(space.sum()) for space in regions(flood(adjacent(chain), ~own)))
    return sum(EYE_LIBERTIES[size] - size for size in spaces if size < len(EYE_LIBERTIES))


@kernel
def _measure_chains(position: Position, sizes: np.ndarray, liberties: np.ndarray) -> None:
    board = current_board(position)
    for move in range(position.area):
        point = position.point_of[move]
        if board.colour[point] != EMPTY:
            chain = board.chain[point]
            sizes[move], liberties[move] = board.chain_size[chain], board.liberties[chain]
