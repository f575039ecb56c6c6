"""Life and death: from proofs of who wins a fight to a group's status, its moves and their lines.

A search answers yes or no, so a result is found by asking a few questions, each harder on the
defender than the last. Results that no ko touched answer several of them at once.

| The defender wins                            | So the result is at least |
|----------------------------------------------|---------------------------|
| with ko threats                              | `ATTACKERS_KO`            |
| when nobody has a threat                     | `DEFENDERS_KO`            |
| against the attacker's threats               | `SEKI`                    |
| against them, and with two eyes or an escape | `ALIVE`                   |
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.tactics.fight import UNLIMITED, Fight, Proof, Prover

FIRST_NODES = 2000  # for each of several moves; it then doubles, so that no hard one holds up all
LINE_NODES = 3000  # for each question that only makes a line more natural
LONGEST_LINE = 15
TRIES = 5  # the most replies that are looked at in a line

Line = tuple[int, ...]


class Result(IntEnum):
    """How a fight ends, from the worst for the defender to the best."""

    DEAD = 0
    ATTACKERS_KO = 1  # the attacker takes first, so the defender needs the first threat
    DEFENDERS_KO = 2
    SEKI = 3
    ALIVE = 4

    @property
    def word(self) -> str:
        return "ko" if self.is_ko else self.name.lower()

    @property
    def is_ko(self) -> bool:
        return self in (Result.ATTACKERS_KO, Result.DEFENDERS_KO)


class Bounds(NamedTuple):
    """The results that are still possible."""

    low: Result = Result.DEAD
    high: Result = Result.ALIVE

    @property
    def is_exact(self) -> bool:
        return self.low is self.high


class Reading:
    """All that has been proved about one fight. A line is a tuple of moves from its position."""

    def __init__(self, prover: Prover, fight: Fight) -> None:
        self.fight, self._prover = fight, prover
        self.zone = np.zeros_like(fight.region)  # all that the proofs so far depend on
        self._bounds: dict[Line, Bounds] = {}
        self._is_defending = fight.mover is fight.defender
        self.clean_win = Result.SEKI if self._is_defending else Result.DEAD
        self.passed: Line = (fight.pass_move,)
        self.legal = self._prove((), Result.SEKI, 1).legal  # the first moves in the region

    def bounds(self, line: Line = ()) -> Bounds:
        """What is known, with no more search."""
        return self._bounds.get(line, Bounds())

    def assured(self, line: Line = ()) -> Result:
        """The result that the first mover is sure of."""
        return self.bounds(line).low if self._is_defending else self.bounds(line).high

    def hoped(self, line: Line = ()) -> Result:
        """The best result for the first mover that has not been ruled out."""
        return self.bounds(line).high if self._is_defending else self.bounds(line).low

    def is_better(self, result: Result, other: Result) -> bool:
        """Whether the first mover prefers `result`."""
        return result > other if self._is_defending else result < other

    def settle(self, line: Line = (), nodes: int = UNLIMITED) -> bool:
        """Find the exact result, beginning with the first mover's clean win. False if cut short."""
        rest = sorted(Result, reverse=self._is_defending)
        return all(self.achieves(line, each, nodes) is not None for each in (self.clean_win, *rest))

    def achieves(self, line: Line, result: Result, nodes: int = UNLIMITED) -> bool | None:
        """Whether the first mover gets this result or a better one. None if the search stopped."""
        is_open = self.is_better(result, self.assured(line))
        if nodes and is_open and not self.is_better(result, self.hoped(line)):
            self._narrow(line, level := self._level(result), self._prove(line, level, nodes))
        if self.is_better(result, self.hoped(line)):
            return False
        return None if self.is_better(result, self.assured(line)) else True

    def is_urgent(self) -> bool | None:
        """Whether the first mover does worse by passing, as far as is known."""
        if self.is_better(self.assured(), self.hoped(self.passed)):
            return True
        return None if self.is_better(self.hoped(), self.assured(self.passed)) else False

    def try_moves(self, moves: Iterable[int], result: Result) -> bool:
        """Find which first moves achieve the result. False if time ran out with some unknown."""
        left, nodes = list(moves), FIRST_NODES
        if self.achieves(self.passed, result, 0) is False:
            level = self._level(result)
            passing = self._prove(self.passed, level, nodes)
            for move in left if passing.winner else ():
                if not passing.zone.flat[move]:
                    self._narrow((move,), level, passing)
        while left and not self._prover.is_spent:
            left = [move for move in left if self.achieves((move,), result, nodes) is None]
            nodes *= 2
        return not left

    def winning_move(self, result: Result) -> int | None:
        """A first move that achieves a result which is assured, and which a pass does not."""
        level = self._level(result)
        proof = self._prove((), level, LINE_NODES)
        if proof.winner is not self.fight.mover or proof.move == self.fight.pass_move:
            return None
        self._narrow((proof.move,), level, proof)
        return proof.move

    def play_out(self, line: Line, result: Result, replies: int = 1) -> list[Line]:
        """How the proof goes on, that the line does or does not achieve the result.

        The loser plays its likeliest moves that need an answer, and the line ends when it has none
        or a ko begins. Each of its first few `replies` gives a line.
        """
        if self._prover.is_spent:
            return [line]
        level = self._level(result)
        proof = self._prove(line, level, LINE_NODES)
        is_ko = proof.ko is not None and proof.needs_ko
        if proof.winner is None or is_ko or len(line) >= LONGEST_LINE or self._is_over(proof):
            return [line]
        if proof.winner is self._mover(line):
            move = self._natural_win(line, level, proof)
            return [line] if move is None else self.play_out((*line, move), result, replies)
        threats = self._threats(line, level, proof, replies)
        return [each for move in threats for each in self.play_out((*line, move), result)] or [line]

    def _natural_win(self, line: Line, level: Result, proof: Proof) -> int | None:
        """None if the winner need not move."""
        if self._prove((*line, *self.passed), level, LINE_NODES).winner is proof.winner:
            return None
        for move in self._likeliest(line, proof):
            if self._prove((*line, move), level, LINE_NODES).winner is proof.winner:
                return move
        return None if proof.move == self.fight.pass_move else proof.move

    def _threats(self, line: Line, level: Result, proof: Proof, most: int) -> list[int]:
        found: list[int] = []
        for move in self._likeliest(line, proof):
            ignored = self._prove((*line, move, *self.passed), level, LINE_NODES)
            if len(found) < most and ignored.winner is not proof.winner:
                found.append(move)
            if len(found) == most:
                break
        return found

    def _likeliest(self, line: Line, proof: Proof) -> list[int]:
        """Legal moves in the zone, by the network if there is one."""
        moves, adviser = np.flatnonzero(proof.zone & proof.legal), self._prover.adviser
        policy = adviser(proof.stones, self._mover(line)) if adviser else None
        if policy is not None:
            moves = moves[np.argsort(-policy.flat[moves], kind="stable")][:TRIES]
        return [int(move) for move in moves]

    def _is_over(self, proof: Proof) -> bool:
        return bool(proof.stones.flat[self.fight.target] != self.fight.defender)

    def _level(self, result: Result) -> Result:
        """The question that tells whether the first mover gets this result."""
        return result if self._is_defending else Result(result + 1)

    def _mover(self, line: Line) -> Colour:
        return self.fight.mover.opponent if len(line) % 2 else self.fight.mover

    def _prove(self, line: Line, level: Result, nodes: int) -> Proof:
        """Search whether the result is at least `level`."""
        if self._prover.fight is not self.fight:
            self._prover.pose(self.fight)
        defender = self.fight.defender
        masters = {Result.ATTACKERS_KO: defender, Result.DEFENDERS_KO: None}
        master = masters.get(level, defender.opponent)
        return self._prover.prove(line, master, level is Result.ALIVE, nodes)

    def _narrow(self, line: Line, level: Result, proof: Proof) -> None:
        if proof.winner is None:
            return
        low, high = self.bounds(line)
        is_general = not proof.needs_ko and level is not Result.ALIVE
        if proof.winner is self.fight.defender:
            low = max(low, Result.SEKI if is_general else level)
        else:
            high = min(high, Result.DEAD if is_general else Result(level - 1))
        self._bounds[line] = Bounds(low, high)
        if level is not Result.ALIVE:
            self.zone |= proof.zone
