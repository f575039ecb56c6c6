"""The records of the proof search, and how its nodes are kept in the transposition table."""

import numpy as np

from engine.games.go.board import EMPTY, WHITE
from engine.games.go.tactics.chase import LOOSE_MOVES
from engine.games.go.tactics.ordering import Ordering
from engine.games.go.tactics.points import (
    Points,
    load,
    store,
)
from engine.games.go.tactics.region import (
    ZOBRIST,
    State,
    Terms,
)
from engine.games.go.tactics.table import (
    NO_LOOP,
    POSITION,
    POSITION_BITS,
    Finding,
    is_about,
    is_solved,
    slot_for,
)
from engine.games.go.tactics.zone_table import ZoneTable, keep
from engine.games.go.tactics.zones import (
    secured,
)
from engine.kernels import Record, copy_record, field, subroutine

MAX_DEPTH = 256  # moves; a longer line proves nothing
MAX_CHILDREN = 1 << 13  # of all the positions on a line
INFINITE = 1e38  # the number of what has been disproved
_TURN = np.random.default_rng(2).integers(POSITION, size=(WHITE + 1, LOOSE_MOVES + 1))
_PATH_BITS = (1 << 31) - 1


class Child(Record):
    """A move from a node, and what is known of the position after it."""

    move: int = field(np.int64)
    key: int = field(np.int64)
    pattern: int = field(np.int64)
    prior: float = field(np.float64)
    finding: Finding = field(Finding)
    zone: Points = field(Points)  # once it is solved


class Node(Record):
    """A position on the line that is being searched."""

    state: State = field(State)
    depth: int = field(np.int64)
    key: int = field(np.int64)
    path: int = field(np.int64)
    loose: int = field(np.int64)  # such moves on the way here
    finding: Finding = field(Finding)
    zone: Points = field(Points)  # so far
    proof_limit: float = field(np.float64)  # at which the search returns to the parent
    disproof_limit: float = field(np.float64)
    nodes_before: int = field(np.int64)

    start: int = field(np.int64)  # its children are search.children[start:stop]
    stop: int = field(np.int64)
    chosen: int = field(np.int64)  # the one being searched
    hint: int = field(np.int64)  # the move that won in a like position
    hint_distance: int = field(np.int64)
    eye_space: Points = field(Points)
    allowed: Points = field(Points)  # the mover's points, with PASS if that is of any use
    listed: Points = field(Points)  # those of them that have been looked at
    pending: Points = field(Points)  # those with a child that is not refuted
    suicides: Points = field(Points)
    has_passed: bool = field(np.bool_)  # whether a move as good as a pass has been refuted
    must_play: Points = field(Points)  # the points in the zones of all such moves


class Search(Record):
    """All the state of a search, but for its tables."""

    terms: Terms = field(Terms)
    start: State = field(State)
    question: int = field(np.int64)  # a hash of the terms, but for the ko threats
    legal: Points = field(Points)  # at the root
    nodes: int = field(np.int64)  # searched so far
    node_limit: int = field(np.int64)
    advice_after: int = field(np.int64)  # the work on a position that is worth a network's call
    asking: int = field(np.int64)  # the depth of the position that waits for that call, or -1
    stack: np.ndarray = field(Node, MAX_DEPTH)
    children: np.ndarray = field(Child, MAX_CHILDREN)
    ordering: Ordering = field(Ordering)
    zone_table: ZoneTable = field(ZoneTable)


Tables = tuple[np.ndarray, np.ndarray, np.ndarray]  # entries, their zones, and rows of advice


@subroutine
def key_of(search: Search, stones: int, mover: int, ko: int, threats: int, loose: int) -> int:
    position = search.question ^ stones ^ ZOBRIST[EMPTY, ko] ^ _TURN[mover, loose]
    threat_code = 2 * threats + search.terms.ko_master if threats else 1
    return position & POSITION | threat_code << POSITION_BITS


@subroutine
def path_to(before: int, key: int) -> int:
    return (before * 31 + (key >> 31)) & _PATH_BITS


@subroutine
def solve(node: Node, winner: int, zone: Points) -> bool:
    """Mark the node as won by `winner`. Returns True, for callers that tell whether they did."""
    wins = winner == node.state.mover
    node.finding.proof, node.finding.disproof = (0.0, INFINITE) if wins else (INFINITE, 0.0)
    store(node.zone, secured(node.state, zone, winner, 1))
    return True


@subroutine
def look_up(
    search: Search, tables: Tables, key: int, path: int, finding: Finding, zone: Points
) -> None:
    """Fill in the finding from the table, and the zone too if it is solved."""
    entries, zones, _ = tables
    slot = slot_for(entries, key)
    entry = entries[slot]
    if is_about(entry, key) and (entry.finding.loop == NO_LOOP or entry.path == path):
        copy_record(finding, entry.finding)
        if is_solved(finding):
            store(zone, zones[slot])
    else:
        finding.proof = finding.disproof = 1.0
        finding.work, finding.advice = 0, entry.finding.advice if entry.key == key else 0


@subroutine
def remember(search: Search, tables: Tables, node: Node) -> None:
    """Put a node that the search is leaving in the tables."""
    entries, zones, _ = tables
    finding = node.finding
    finding.work = min(finding.work + search.nodes - node.nodes_before, _PATH_BITS)
    if finding.loop >= node.depth or not is_solved(finding):
        finding.loop = NO_LOOP
    elif node.stop == node.start and search.stack[finding.loop].key == node.key:
        return  # the entry belongs to the position's first occurrence
    slot = slot_for(entries, node.key)
    is_general = is_solved(finding) and not finding.needs_ko and finding.loop == NO_LOOP
    entries[slot].key = node.key & POSITION if is_general else node.key
    entries[slot].path = node.path
    copy_record(entries[slot].finding, finding)
    if is_solved(finding):
        store(zones[slot], node.zone)
        if node.stop > node.start and finding.loop == NO_LOOP:
            keep(search.zone_table, node.state, entries[slot].key, finding, load(node.zone))
