"""An exact search of one question: can the hunter capture the prey, if both stay in an arena?

The prey is safe once it has a liberty outside the arena or two eyes of one point, or when the
hunter has no move. Its side may pass. A capture too large for a dead shape ends the fight for
whoever makes it. A search proves the claim of one side, which may neither take a ko nor rely on a
repetition. So a proof holds whatever the ko threats, and a ko fight has no proof for either side.

A chase is a narrower question, for open ground: whether the prey gets so many liberties, if both
sides play only close to it, and have only a few moves that are not forced on them or forcing.
"""

import numpy as np

from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    POINTS,
    WALL,
    WHITE,
    Board,
    is_playable,
    opponent,
    place,
    stone_hash,
)
from engine.games.go.features.eyes import LARGEST_DEAD_SHAPE
from engine.games.go.tactics.arena import (
    Arena,
    answers_atari,
    count_eyes,
    is_anchored,
    is_forcing,
    is_in_chase,
    open_thin_walls,
    plain_liberty_of,
    promise_of,
    survey,
)
from engine.kernels import Record, copy_record, field, subroutine

MAX_DEPTH = 128  # moves; a longer line proves nothing
REMEMBERED = 1 << 16  # positions
LOOSE_MOVES = 2  # for each side in a chase: nets, jumps and the like
OPEN, PROVED, FAILED, OUT_OF_NODES = range(4)
PASSING, WON_BEFORE = 2, 8  # promises, on the scale of `promise_of`


class Node(Record):
    board: Board = field(Board)
    mover: int = field(np.int64)
    captured: int = field(np.int64)  # by the move that led here
    loose: np.ndarray = field(np.int64, WALL)  # by colour: such moves on the way here
    key: int = field(np.int64)
    count: int = field(np.int64)  # of moves still to try
    tried: int = field(np.int64)  # the last one
    moves: np.ndarray = field(np.int16, POINTS)
    promise: np.ndarray = field(np.int16, POINTS)


class Memory(Record):
    key: int = field(np.int64)
    hunt: int = field(np.int32)
    verdict: int = field(np.int32)


class Hunt(Record):
    arena: Arena = field(Arena)
    nodes_left: int = field(np.int64)
    enough: int = field(np.int64)  # liberties, for a chase; else POINTS
    is_wild: bool = field(np.bool_)  # whether the fight is in a real game, whose walls may be thin

    number: int = field(np.int64)  # tells this hunt's memories from older ones
    prey: int = field(np.int64)
    defender: int = field(np.int64)
    claimant: int = field(np.int64)
    stack: np.ndarray = field(Node, MAX_DEPTH)
    memory: np.ndarray = field(Memory, REMEMBERED)
    last_win: np.ndarray = field(np.int16, WALL, MAX_DEPTH)  # by colour and depth
    has_plain: np.ndarray = field(np.int8, POINTS)  # by chain: one plain liberty is listed


@subroutine
def begin_hunt(hunt: Hunt, nodes: int) -> None:
    """Call it once the arena is filled in. The proofs that follow share `nodes`, and a memory."""
    hunt.nodes_left = nodes
    hunt.number += 1
    for colour in range(WALL):
        for depth in range(MAX_DEPTH):
            hunt.last_win[colour, depth] = NOWHERE


@subroutine
def prove(hunt: Hunt, board: Board, mover: int, prey: int, claimant: int) -> int:
    """PROVED if `claimant` wins the fight for the stone on `prey`; else FAILED or OUT_OF_NODES."""
    root = hunt.stack[0]
    copy_record(root.board, board)
    root.mover, root.captured = mover, 0
    hunt.prey, hunt.defender, hunt.claimant = prey, board.colour[prey], claimant
    return _search(hunt)


@subroutine
def prove_after(hunt: Hunt, board: Board, move: int, mover: int, prey: int, claimant: int) -> int:
    """The same once `mover` has played `move`, which is playable, or NOWHERE for a pass."""
    _play(hunt.stack[0], board, move, mover)
    hunt.prey, hunt.defender, hunt.claimant = prey, board.colour[prey], claimant
    return _search(hunt)


@subroutine
def _search(hunt: Hunt) -> int:
    stack, depth = hunt.stack, 0
    while hunt.nodes_left > 0:
        hunt.nodes_left -= 1
        verdict = _enter(hunt, depth)
        while verdict != OPEN:
            if depth == 0:
                return verdict
            depth -= 1
            verdict = _back_up(hunt, depth, verdict)
        node = stack[depth]
        _play(stack[depth + 1], node.board, _take_best(node), node.mover)
        if _is_chase(hunt):
            _count_loose_move(node, stack[depth + 1], node.board.chain[hunt.prey])
        depth += 1
    return OUT_OF_NODES


@subroutine
def _is_chase(hunt: Hunt) -> bool:
    return hunt.enough < POINTS


@subroutine
def _count_loose_move(node: Node, child: Node, prey: int) -> None:
    for colour in range(WALL):
        child.loose[colour] = node.loose[colour]
    child.loose[node.mover] += not is_forcing(node.board, node.tried, node.mover, prey)


@subroutine
def _win_for(hunt: Hunt, colour: int) -> int:
    return PROVED if colour == hunt.claimant else FAILED


@subroutine
def _enter(hunt: Hunt, depth: int) -> int:
    """Give the verdict if it is plain or known, else list the moves."""
    node, arena = hunt.stack[depth], hunt.arena
    board, prey = node.board, node.board.chain[hunt.prey]
    if board.colour[hunt.prey] != hunt.defender:
        return _win_for(hunt, opponent(hunt.defender))
    # In a real game, the hunter may have taken stones that have nothing to do with the prey.
    if node.captured > LARGEST_DEAD_SHAPE and not (hunt.is_wild and node.mover == hunt.defender):
        return _win_for(hunt, opponent(node.mover))
    if depth + 1 == MAX_DEPTH or (board.ko != NOWHERE and node.mover != hunt.claimant):
        return FAILED
    question = stone_hash(hunt.prey, WALL) * (2 * node.mover + hunt.claimant)
    if _is_chase(hunt):
        question += node.loose[BLACK] + (LOOSE_MOVES + 1) * node.loose[WHITE]
    node.key = board.hash ^ stone_hash(board.ko, EMPTY) ^ question
    memory = hunt.memory[node.key % REMEMBERED]
    if memory.key == node.key and memory.hunt == hunt.number:
        return memory.verdict
    for earlier in range(depth % 2, depth, 2):
        if hunt.stack[earlier].key == node.key:
            return FAILED
    if board.liberties[prey] >= hunt.enough:
        return _win_for(hunt, hunt.defender)
    survey(arena, board)
    if is_anchored(arena, board, prey) or count_eyes(arena, board, prey) > 1:
        return _win_for(hunt, hunt.defender)
    if hunt.is_wild:
        open_thin_walls(arena, board, prey)
    _list_moves(hunt, node, hunt.last_win[node.mover, depth])
    return OPEN if node.count else _win_for(hunt, hunt.defender)


@subroutine
def _back_up(hunt: Hunt, depth: int, verdict: int) -> int:
    """Take the verdict on the move just tried. OPEN if it failed and there is another."""
    node = hunt.stack[depth]
    if verdict == _win_for(hunt, node.mover):
        hunt.last_win[node.mover, depth] = node.tried
    elif node.count:
        return OPEN
    memory = hunt.memory[node.key % REMEMBERED]
    memory.key, memory.hunt, memory.verdict = node.key, hunt.number, verdict
    return verdict


@subroutine
def _take_best(node: Node) -> int:
    best = 0
    for index in range(node.count):
        if node.promise[index] > node.promise[best]:
            best = index
    node.tried, node.count = node.moves[best], node.count - 1
    node.moves[best], node.promise[best] = node.moves[node.count], node.promise[node.count]
    return node.tried


@subroutine
def _play(child: Node, board: Board, move: int, mover: int) -> None:
    copy_record(child.board, board)
    child.mover, child.board.ko = opponent(mover), NOWHERE
    child.captured = 0 if move == NOWHERE else place(child.board, move, mover)


@subroutine
def _list_moves(hunt: Hunt, node: Node, favourite: int) -> None:
    arena, board, mover, node.count = hunt.arena, node.board, node.mover, 0
    prey = board.chain[hunt.prey]
    for point in range(POINTS):
        hunt.has_plain[point] = False
    is_chase = _is_chase(hunt)
    if mover == hunt.defender and not is_chase:
        _offer(node, NOWHERE, PASSING)
    for index in range(arena.empty_count):
        point = arena.empty[index]
        if is_chase and not _suits_chase(node, point, prey):
            continue
        if not is_playable(board, point, mover):
            continue
        owner = plain_liberty_of(arena, board, point)
        if owner != NOWHERE:
            if board.colour[owner] == mover or hunt.has_plain[owner]:
                continue
            hunt.has_plain[owner] = True
        if board.liberties[prey] > 1 or answers_atari(board, point, mover, prey):
            promise = promise_of(arena, board, point, mover, prey)
            _offer(node, point, promise + WON_BEFORE * (point == favourite))


@subroutine
def _suits_chase(node: Node, point: int, prey: int) -> bool:
    if node.loose[node.mover] < LOOSE_MOVES:
        return is_in_chase(node.board, point, node.mover, prey)
    return is_forcing(node.board, point, node.mover, prey)


@subroutine
def _offer(node: Node, point: int, promise: int) -> None:
    node.moves[node.count], node.promise[node.count] = point, promise
    node.count += 1
