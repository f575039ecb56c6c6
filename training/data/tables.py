"""Tables: games in progress that supply positions to label."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import Scoring
from engine.networks.contract import Outputs
from training.data.script import Script

RECORD_STRIDE = 12  # mean moves between positions of one record, which share less that way
FORGET_SHARE = 0.05  # of positions, shown with no move history
REBALANCE_SHARE = 0.25  # of the moves at a balanced table, after which the komi moves
REBALANCE_NOISE = 0.5  # of the spread of the score
SETTLED_OWNERSHIP = 0.88  # the mean certainty at which people start to pass
PASS_SHARE, ANSWERING_PASS_SHARE = 0.15, 0.6  # of their moves from then on
STRAY_PASS_SHARE = 0.01  # of all moves: a search tries passes long before the end
RESUME_SHARE = 0.5  # of the games that two passes end
DECIDED, DECIDED_COST = 0.995, 3  # a position this one-sided uses up a table's moves faster
MAX_KOMI = 150.0

T = TypeVar("T")


class Deal(StrEnum):
    RECORD = "record"  # a recorded game, from start to end
    BRANCH = "branch"  # a few moves off a record, as in a search
    ENDING = "ending"  # from late in a record to the last pass
    FRESH = "fresh"  # from an empty, handicap or random board to the last pass


@dataclass
class Habits:
    """How the teacher plays at a table."""

    moves_left: int = 0
    temperature: float = 1.0
    blunders: float = 0.0  # the share of moves made at random
    passes_early: bool = False  # with dead stones on the board, as people do
    balanced: bool = False  # the komi follows the lead, so that the result stays in doubt


@dataclass
class Table:
    """A game that follows the `recorded` turns, and then the teacher's policy."""

    deal: Deal
    game: Go
    recorded: tuple[Turn, ...]
    habits: Habits

    def advance(self, answer: Outputs, random: np.random.Generator) -> bool:
        """Move on from a position that the teacher has judged. False if there is no next one.

        `answer` is for this position alone, unturned, with the policy as probabilities.
        """
        ended = self.game.is_over and (self.game.is_void or random.random() >= RESUME_SHARE)
        if not self.recorded and (ended or self.habits.moves_left <= 0):
            return False
        if self.habits.balanced and answer.score is not None and random.random() < REBALANCE_SHARE:
            self._rebalance(answer.score, random)
        if self.recorded:
            self.follow_record(random)
        else:
            self.game.play(self._choose(answer, random))
            self.habits.moves_left -= DECIDED_COST if answer.value.max() > DECIDED else 1
        if random.random() < FORGET_SHARE:
            self.game = without_history(self.game)
        return True

    def follow_record(self, random: np.random.Generator) -> None:
        moves = random.geometric(1 / RECORD_STRIDE)
        self.game.play_turns(self.recorded[:moves])
        self.recorded = self.recorded[moves:]

    def _rebalance(self, score: np.ndarray, random: np.random.Generator) -> None:
        lead, _, spread = score
        shift = self.game.to_move.sign * lead + random.normal() * (1 + REBALANCE_NOISE * spread)
        limit = min(MAX_KOMI, self.game.points)
        self.game.komi = np.clip(self.game.komi + round(shift), -limit, limit)

    def _choose(self, answer: Outputs, random: np.random.Generator) -> int:
        game, habits = self.game, self.habits
        settled = answer.ownership is not None and abs(answer.ownership).mean() > SETTLED_OWNERSHIP
        if habits.passes_early and settled:
            answering = bool(game.history) and game.history[-1].move == game.pass_move
            if random.random() < (ANSWERING_PASS_SHARE if answering else PASS_SHARE):
                return game.pass_move
        if random.random() < STRAY_PASS_SHARE:
            return game.pass_move
        if random.random() < habits.blunders:
            return random_move(game, random)
        weights = answer.policy.astype(np.float64) ** (1 / habits.temperature)
        return int(random.choice(len(weights), p=weights / weights.sum()))

    def state(self) -> dict[str, Any]:
        script = Script.of(self.game)
        return {
            "deal": self.deal.value,
            "script": script._replace(turns=script.turns + self.recorded).pack(),
            "played": len(script.turns),
            "habits": vars(self.habits).copy(),
        }

    @staticmethod
    def from_state(state: dict[str, Any]) -> "Table":
        script, played = Script.unpack(state["script"]), state["played"]
        habits = Habits(**state["habits"])
        return Table(Deal(state["deal"]), script.play(played), script.turns[played:], habits)


def without_history(game: Go) -> Go:
    """The same position as a problem would set it up, with the prisoners moved into the komi."""
    komi = game.komi
    if game.rules.scoring is Scoring.TERRITORY:
        komi += game.captures(Colour.WHITE) - game.captures(Colour.BLACK)
    setup = stones_of(game.stones())
    return Script(
        game.width, game.height, game.rules, komi, setup, game.to_move, game.handicap
    ).play()


def stones_of(board: np.ndarray) -> tuple[Turn, ...]:
    stones = enumerate(board.ravel().tolist())
    return tuple(Turn(Colour(stone), point) for point, stone in stones if stone)


def random_move(game: Go, random: np.random.Generator) -> int:
    return int(random.choice(np.flatnonzero(game.legal_moves())))


def pick(shares: dict[T, float], random: np.random.Generator) -> T:
    """One key, with chances in proportion to the values."""
    chances = np.array(list(shares.values()), float)
    return list(shares)[random.choice(len(chances), p=chances / chances.sum())]
