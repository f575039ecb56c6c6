"""Finding the chains of a real position whose fate can be proved, and after which moves.

Three kinds are read: large chains that are short of liberties and small enclosed groups, which may
be captured, and chains that the network has given up, which may live or make a seki.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import signs
from engine.games.go.board import EMPTY
from engine.games.go.features.eyes import EYE_LIBERTIES
from engine.games.go.game import Go
from engine.games.go.position import Position, current_board
from engine.games.go.regions import adjacent, flood, grown, regions
from engine.games.go.tactics.fight import FightReader
from engine.kernels import kernel

SMALLEST_TARGET = 10  # stones. Networks count the liberties of a smaller chain well enough
MOST_LIBERTIES = 5  # of such a chain. With more, the nodes run out first
MOST_MOVES = 40  # empty points in a region
DEAD = -0.75  # mean ownership, for its owner, of a chain that is given up
ALIVE = 0.9  # and of one that is safe, if it has many liberties
HOSTILE = -0.5  # ownership of a point that hems a group in
# A proof takes no account of the move that a kill costs, so a group must be worth far more.
SMALLEST_CHIEF, SMALLEST_GROUP = 4, 10  # stones of its largest chain, and points with its room
MOST_ROOM = 16  # empty points of a group
LIVING_REACH = 3  # steps from a chain in which it may look for eyes
OVERLOOKED = 0.1  # the doubt that is left about a group of which the network is sure
NODES_A_GROUP = 1500  # with fewer, a group is not worth beginning on


class Claim(NamedTuple):
    """That one side wins the fight for a chain. Masks are bool [height, width]."""

    claimant: Colour
    chain: np.ndarray
    region: np.ndarray
    weight: float  # about how many points may be misjudged
    friends: np.ndarray | bool = False  # the safe stones on which a claim of life may rely

    def doubting(self, game: Go, owner: Colour, stones: np.ndarray) -> "Claim | None":
        """The claim in a region that takes in these stones' liberties, if it relies on them.

        A small chain's is dropped, since its capture may leave them with a single eye.
        """
        stones = stones.reshape(self.chain.shape)
        unread = adjacent(stones) & (game.stones() == 0) & ~self.region
        if not (owner is self.claimant and unread.any() and adjacent(stones)[self.region].any()):
            return self
        is_large = self.chain.sum() >= SMALLEST_TARGET
        return self._replace(region=self.region | stones | unread) if is_large else None


class Fate(NamedTuple):
    """A chain whose capture or life is proved after some first moves."""

    winner: Colour
    stones: int
    stake: np.ndarray  # bool by point: all that the winner is sure of
    follows: np.ndarray  # bool by move: whether it is proved once the mover has played there


def find_claims(game: Go, ownership: np.ndarray, nodes: int) -> list[Claim]:
    """Those that Black's `ownership` may have wrong, and that so many nodes may prove."""
    exposed, sizes, liberties = exposed_stones(game)
    stones, ownership = game.stones(), ownership.reshape(sizes.shape)
    claims = [
        Claim(colour.opponent, chain, _region(chain, stones, liberties, colour), chain.sum())
        for colour in Colour
        for chain in regions(exposed & (stones == colour))
        # A network that is right about a race now may lose track of it a move later.
        if colour.sign * ownership[chain].mean() > DEAD or (adjacent(chain) & ~chain)[exposed].any()
    ]
    if most := nodes // NODES_A_GROUP:
        is_open = game.pass_alive() != stones
        is_strong = (liberties > MOST_LIBERTIES) & (signs(stones) * ownership > ALIVE)
        safe = (stones != 0) & (is_strong | ~is_open)
        large, groups = is_open & (sizes >= SMALLEST_CHIEF), list[Claim]()
        for colour in Colour:
            held = colour.sign * ownership
            groups += _enclosed_groups(stones, sizes * (large & ~exposed), held, colour)
            groups += _given_up_chains(stones, large, safe, held, colour)
        claims += sorted(groups, key=lambda claim: -claim.weight)[:most]
    claims = [each for each in claims if np.sum(each.region & (stones == 0)) <= MOST_MOVES]
    return sorted(claims, key=lambda claim: claim.weight)


def find_fates(reader: FightReader, game: Go, claims: list[Claim], nodes: int) -> Iterator[Fate]:
    """Read the claims, which share the `nodes`. The last gets what the others leave."""
    stones = game.stones()
    for index, (claimant, chain, region, _, friends) in enumerate(claims):
        share, target = nodes // (len(claims) - index), int(chain.argmax())
        reader.enter(game, region, share, friends=friends)
        follows = reader.won_after(game, target, claimant)
        nodes -= share - reader.nodes_left
        # A move that was not read must not pass for a refutation, nor for the claimant's mistake.
        if follows.any() and not (reader.is_spent and follows[game.pass_move]):
            lives = stones.flat[target] == claimant
            stake = chain if lives else stake_of(chain, stones, claimant)
            yield Fate(claimant, int(chain.sum()), stake.ravel(), follows)


def _enclosed_groups(
    stones: np.ndarray, sizes: np.ndarray, held: np.ndarray, owner: Colour
) -> Iterator[Claim]:
    """Claims that a group with little room dies. `held` is the ownership for its owner.

    `sizes` are those of the chains that may be a group's largest, and 0 elsewhere.
    """
    own, empty = stones == owner, stones == 0
    for group in regions(flood(own & (sizes > 0), held > HOSTILE)):
        if np.sum(group) >= SMALLEST_GROUP and np.sum(group & empty) <= MOST_ROOM:
            chief = np.arange(stones.size) == np.argmax(sizes * (group & own))
            chain = flood(chief.reshape(stones.shape), own)
            region = grown(group, 1, empty) | grown(group & own | chain, 2, empty)
            weight = np.sum(group) * (1 - held[chain].mean() + OVERLOOKED)
            yield Claim(owner.opponent, chain, region, weight)


def _given_up_chains(
    stones: np.ndarray, large: np.ndarray, safe: np.ndarray, held: np.ndarray, owner: Colour
) -> Iterator[Claim]:
    """Claims that a `large` chain with little room lives, though it is mostly taken for dead."""
    own = stones == owner
    for chain in regions(flood(large & own & (held < 0), own)):
        friends = flood(safe, own) & ~chain
        room = grown(chain, LIVING_REACH, (stones != owner.opponent) & ~friends)
        room |= _shut_in(room, stones, safe)
        if np.sum(room) >= SMALLEST_GROUP and np.sum(room & (stones == 0)) <= MOST_ROOM:
            weight = np.sum(chain) * (1 + held[chain].mean() + OVERLOOKED)
            yield Claim(owner, chain, room, weight, friends)


def _shut_in(room: np.ndarray, stones: np.ndarray, safe: np.ndarray) -> np.ndarray:
    """The chains beside the room with no liberties beyond it but lone points, and those points."""
    empty = stones == 0
    free = safe | adjacent(empty & adjacent(empty) & ~room)
    black, white = (flood(adjacent(room), stones == c) & ~flood(free, stones == c) for c in Colour)
    return grown(black | white, 1, empty)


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
