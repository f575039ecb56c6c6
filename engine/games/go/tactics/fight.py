"""The classes in front of the proof search, which check its input."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.board import EMPTY, NOWHERE
from engine.games.go.features.eyes import LARGEST_DEAD_SHAPE
from engine.games.go.game import Go
from engine.games.go.position import RECENT
from engine.games.go.regions import adjacent, flood, grown
from engine.games.go.tactics.nodes import Search
from engine.games.go.tactics.points import AREA, PASS, SIDE, Points, pack, unpack
from engine.games.go.tactics.proof import prove
from engine.games.go.tactics.region import NO_LIMIT, ZOBRIST
from engine.games.go.tactics.table import BYTES_PER_ENTRY, WAYS, Entry
from engine.games.go.tactics.zone_table import SKETCH

SMALL_TABLE = 1 << 23  # bytes
UNLIMITED = 1 << 60  # nodes
NODES_A_CALL = 5000  # between looks at the clock, and at Ctrl-C
ADVICE_ROWS = 4096
ADVICE_AFTER = 2000  # nodes spent on a position. A small network's call costs several hundred
ADVICE_POWER, LEAST_ADVICE, ADVICE_TO_PASS = 0.6, 0.002, 0.1
THREATS = 2  # a result is clean if it holds although the opponent has so many ko threats


# From the stones, int8 [height, width], and the mover: a prior for each point, or None.
Adviser = Callable[[np.ndarray, Colour], np.ndarray | None]


class Fight(NamedTuple):
    """A position, a target in it and a region, as `engine.games.go.tactics.region` defines them.

    Arrays are [height, width], and points are numbered as moves are.
    """

    stones: np.ndarray
    mover: Colour
    target: int
    region: np.ndarray
    ko: int | None = None  # where the mover may not recapture
    focus: np.ndarray | None = None  # the moves to try first, if not all of the region
    exits: np.ndarray | None = (
        None  # with a stone here the target has escaped, though in the region
    )
    enough: int = NO_LIMIT  # liberties. With fewer the fight is a chase: see `FightReader.enter`
    decisive: int = NO_LIMIT  # the defender wins by capturing so many stones at once

    @property
    def defender(self) -> Colour:
        return Colour(self.stones.flat[self.target])

    @property
    def pass_move(self) -> int:
        return int(self.stones.size)


class Proof(NamedTuple):
    """The result of a search. Without a winner, it ran out of time or nodes."""

    winner: Colour | None
    move: int  # the mover's that wins, or looks best
    work: int  # nodes spent on the position
    needs_ko: bool  # whether another ko master might change the winner
    zone: np.ndarray  # the points on which the result depends
    stones: np.ndarray  # of the position
    ko: int | None  # the point of a ko that its last move took
    legal: np.ndarray  # its moves in the region


class Prover:
    """Proves who wins fights, and remembers what it has found. For one thread."""

    fight: Fight = Fight(np.ones((1, 1), np.int8), Colour.BLACK, 0, np.ones((1, 1), bool))

    def __init__(self, memory: int = SMALL_TABLE) -> None:
        """`memory` is the most bytes that its table takes."""
        slots = max(1 << (max(memory // BYTES_PER_ENTRY, 1).bit_length() - 1), WAYS)
        self._searches = Search.array(1)
        self._search = self._searches[0]
        self._advice = np.zeros((ADVICE_ROWS, AREA), np.float32)
        self._entries = Entry.array(slots)
        self._tables = self._entries, Points.array(slots), self._advice
        self._is_used = False
        self.deadline, self.clock = float("inf"), time.monotonic
        self.adviser: Adviser | None = None
        self.reset(UNLIMITED)

    def reset(self, nodes: int) -> None:
        """Forget everything, and let the proofs that follow share so many nodes."""
        if self._is_used:
            self._entries.view(np.uint8).fill(0)
            self._searches["ordering"]["patterns"].view(np.uint8).fill(0)
            self._searches["ordering"]["replies"].fill(0)
            for shelves in "wins", "losses":
                self._searches["zone_table"][shelves]["terms"].fill(0)
                self._searches["zone_table"][shelves]["added"].fill(0)
        self._is_used, self._advised = False, 0
        self._search.nodes, self.node_limit = 0, nodes

    @property
    def nodes(self) -> int:
        """How many have been searched since the last reset."""
        return int(self._search.nodes)

    @property
    def is_spent(self) -> bool:
        return self.nodes >= self.node_limit or self.clock() >= self.deadline

    def pose(self, fight: Fight) -> None:
        """Make this the fight that `prove` is about."""
        stones, region = fight.stones, fight.region
        if region.shape != stones.shape:
            raise MiaiError("the region must have the shape of the board")
        if not 0 <= fight.target < stones.size or not stones.flat[fight.target]:
            raise MiaiError("the target must be a stone on the board")
        self.fight = fight
        focus = region if fight.focus is None else fight.focus & region
        board = region | adjacent(region)
        board.flat[fight.target] = True
        anchors = board & ~region | adjacent(~region & (stones == EMPTY))
        exits = anchors if fight.exits is None else anchors | fight.exits
        terms, start = self._search.terms, self._search.start
        edge = np.ones_like(region)
        edge[1:-1, 1:-1] = False
        sets = {
            "board": board,
            "region": region,
            "focus": focus,
            "anchors": anchors,
            "exits": exits,
        }
        for name, mask in (sets | {"edge": edge}).items():
            terms[name]["rows"] = pack(mask)
        near = np.argwhere(region & (stones != fight.defender)).tolist()
        near += np.argwhere(region & (stones == fight.defender)).tolist()
        points = [row * SIDE + column for row, column in near]
        points.sort(key=lambda point: not focus[divmod(point, SIDE)])
        self._search.zone_table.sketched[:] = (points + [PASS] * SKETCH)[:SKETCH]
        terms.has_island = (~region & ~flood(edge, ~region)).any()
        terms.target, terms.defender = self._point(fight.target), fight.defender
        terms.enough, terms.decisive = fight.enough, fight.decisive
        goal = fight.target, int(fight.defender), fight.enough, fight.decisive
        self._question = hash((*np.packbits([*sets.values()]).tolist(), *stones.shape, *goal))
        for colour in (EMPTY, *Colour):
            start.stones[colour]["rows"] = pack(board & (stones == colour))
        rows, columns = np.nonzero(stones * board)
        start.hash = np.bitwise_xor.reduce(ZOBRIST[stones[rows, columns], rows * SIDE + columns])
        start.mover, start.last_move = fight.mover, PASS
        start.ko = PASS if fight.ko is None else self._point(fight.ko)

    def prove(
        self,
        line: Sequence[int] = (),
        ko_master: Colour | None = None,
        needs_eyes: bool = False,
        nodes: int = UNLIMITED,
    ) -> Proof:
        """Search the position after a line, whose moves must be passes or on empty points.

        The `ko_master` has THREATS ko threats. With `needs_eyes`, the defender must get two
        eyes or escape, and a seki is a loss. It stops after `nodes`, or when the prover is spent.
        """
        search, defender = self._search, self.fight.defender
        search.terms.ko_master, search.start.threats = ko_master or 0, THREATS if ko_master else 0
        search.terms.holder = defender.opponent if needs_eyes else defender
        search.question = hash((self._question, needs_eyes)) & (UNLIMITED - 1)
        points = np.array([self._point(move) for move in line], np.int64)
        limit, self._is_used = min(self.nodes + nodes, self.node_limit), True
        root = search.stack[0]
        while True:
            can_advise = self.adviser is not None and self._advised + 1 < ADVICE_ROWS
            search.advice_after = ADVICE_AFTER if can_advise else UNLIMITED
            search.node_limit = min(limit, self.nodes + NODES_A_CALL)
            prove(self._searches, self._tables, points)
            finding = root["finding"]
            if not (finding["proof"] and finding["disproof"]) or self.nodes >= limit:
                return self._proof(root)
            if self.clock() >= self.deadline:
                return self._proof(root)
            if search.asking >= 0:
                self._advise(search.stack[search.asking])

    def _advise(self, node: np.void) -> None:
        assert self.adviser
        policy = self.adviser(self._stones(node["state"]), Colour(node["state"]["mover"]))
        self._advised += 1
        row, (height, width) = self._advice[self._advised], self.fight.stones.shape
        row.fill(1.0)
        if policy is not None:
            shares = np.maximum(policy / max(policy.max(), 1e-30), LEAST_ADVICE)
            row.reshape(SIDE, SIDE)[:height, :width] = shares**ADVICE_POWER
            row[PASS] = ADVICE_TO_PASS**ADVICE_POWER
        start = int(node["key"]) & (len(self._entries) - WAYS)
        bucket = self._entries[start : start + WAYS]
        bucket["finding"]["advice"][bucket["key"] == node["key"]] = self._advised

    def _proof(self, root: np.void) -> Proof:
        finding, state = root["finding"], root["state"]
        mover, ko = Colour(state["mover"]), int(state["ko"])
        return Proof(
            mover if not finding["proof"] else None if finding["disproof"] else mover.opponent,
            self._move(int(finding["move"])),
            int(finding["work"]),
            bool(finding["needs_ko"]),
            unpack(root["zone"]["rows"], self.fight.stones.shape),
            self._stones(state),
            None if ko == PASS else self._move(ko),
            unpack(self._search.legal["rows"], self.fight.stones.shape),
        )

    def _stones(self, state: np.void) -> np.ndarray:
        stones = self.fight.stones.copy()
        for colour in (EMPTY, *Colour):
            stones[unpack(state["stones"][colour]["rows"], stones.shape)] = colour
        return stones

    def _point(self, move: int) -> int:
        if not 0 <= move <= self.fight.pass_move:
            raise MiaiError(f"move {move} is off the board")
        row, column = divmod(move, self.fight.stones.shape[1])
        return PASS if move == self.fight.pass_move else row * SIDE + column

    def _move(self, point: int) -> int:
        row, column = divmod(point, SIDE)
        return self.fight.pass_move if point == PASS else row * self.fight.stones.shape[1] + column


def ko_point(game: Go) -> int | None:
    """Where the player to move may not retake a ko, if anywhere."""
    point = game.position.boards["ko"][game.position.turn % RECENT]
    return None if point == NOWHERE else int((game.position.point_of == point).argmax())


class FightReader:
    """Proves claims about the fights of a game. A claim holds whatever the ko threats.

    To save search, the defender also wins by a capture that is too large for a dead shape.
    """

    def __init__(self, is_wild: bool = False) -> None:
        """A wild fight is one in a real game, where no wall is known to be safe."""
        self._prover, self._is_wild = Prover(), is_wild
        self._region = np.zeros((0, 0), bool)

    def enter(
        self,
        game: Go,
        region: np.ndarray,
        nodes: int,
        enough: int = NO_LIMIT,
        friends: np.ndarray | bool = False,
    ) -> None:
        """Confine the target to `region`, a bool [height, width]. Later proofs share the `nodes`.

        With `enough`, the fight is a chase on open ground. The target escapes by getting so many
        liberties, and the attacker has only ataris, rescues and two loose moves close to it.
        In a wild fight, a claim of life relies on no stones outside the region but the `friends`.
        """
        if region.shape != (game.height, game.width):
            raise MiaiError("the region must have the shape of the board")
        self._region, self._enough, self._friends = region, enough, friends
        self._prover.reset(nodes)

    @property
    def nodes_left(self) -> int:
        return max(self._prover.node_limit - self._prover.nodes, 0)

    @property
    def is_spent(self) -> bool:
        """Whether the nodes have run out, so that a missing proof means nothing."""
        return self._prover.is_spent

    def proves(self, game: Go, target: int, claimant: Colour) -> bool:
        """Whether `claimant` can force the capture of the stone on `target`, or its safety."""
        self._pose(game, target, claimant)
        return self._prover.prove((), claimant.opponent).winner is claimant

    def winner(self, game: Go, target: int) -> Colour | None:
        """None if the fight hangs on a ko, or the nodes ran out."""
        return next((colour for colour in Colour if self.proves(game, target, colour)), None)

    def moves_that_prove(self, game: Go, target: int, claimant: Colour) -> np.ndarray:
        """bool [height, width]: the moves in the region after which the claim is proved."""
        self._pose(game, target, claimant)
        return (
            self._moves_that_prove(game, claimant)[:-1].reshape(self._region.shape) & self._region
        )

    def won_after(self, game: Go, target: int, claimant: Colour) -> np.ndarray:
        """bool by move: those that leave the claimant a proved win. Far moves count as passes."""
        self._pose(game, target, claimant)
        line = [] if game.to_move is claimant else [game.pass_move]
        proof = self._prover.prove(line, claimant.opponent)
        if proof.winner is not claimant:
            return np.zeros(game.points + 1, bool)
        found = self._moves_that_prove(game, claimant)
        if game.to_move is claimant:  # even if the nodes ran out before its turn came again
            found[proof.move] = True
        return found

    def _moves_that_prove(self, game: Go, claimant: Colour) -> np.ndarray:
        """By move. Only those that the zone of a pass leaves in doubt are searched."""
        prover, legal = self._prover, game.legal_moves()
        passing = prover.prove([game.pass_move], claimant.opponent)
        found = legal & (passing.winner is claimant)
        in_doubt = passing.zone & prover.fight.region
        if passing.winner is not game.to_move.opponent:
            in_doubt = self._region
        for move in np.flatnonzero(
            (in_doubt & prover.prove(nodes=1).legal).ravel() & legal[:-1]
        ).tolist():
            found[move] = prover.prove([move], claimant.opponent).winner is claimant
        return found

    def _pose(self, game: Go, target: int, claimant: Colour) -> None:
        region = focus = self._region
        stones, ko = game.stones(), ko_point(game)
        if self._is_wild and stones.flat[target] == claimant:  # no way out can be relied on
            stones = np.where(region | self._friends, stones, claimant.opponent).astype(np.int8)
        elif self._is_wild:  # room to capture the walls, and to defend them
            region = grown(region, 2)
            # Or a throw-in at the region's border would be safe, by its liberty outside.
            beyond = ~region & (stones == EMPTY) & ~adjacent(stones == claimant)
            stones = np.where(beyond, claimant.opponent, stones).astype(np.int8)
        decisive = LARGEST_DEAD_SHAPE + 1
        exits = adjacent(~focus & (stones == EMPTY))
        fight = Fight(
            stones, game.to_move, target, region, ko, focus, exits, self._enough, decisive
        )
        self._prover.pose(fight)
