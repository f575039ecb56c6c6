"""Games in progress, which supply the positions to label and move on by those labels."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.go.game import Go
from engine.games.go.rules import Scoring
from engine.networks.contract import Outputs
from training.data.batches import random_move
from training.data.game_record import GameRecord
from training.data.komi_labels import MAX_KOMI

RECORD_STRIDE = 12  # mean moves between positions of one record, which share less that way
FORGET_SHARE = 0.05  # of positions, shown with no move history
REBALANCE_SHARE = 0.25  # of the moves in a balanced game, after which the komi moves
REBALANCE_NOISE = 0.5  # of the spread of the score
SETTLED_OWNERSHIP = 0.88  # the mean certainty at which people start to pass
PASS_SHARE, ANSWERING_PASS_SHARE = 0.15, 0.6  # of their moves from then on
STRAY_PASS_SHARE = 0.01  # of all moves: a search tries passes long before the end
RESUME_SHARE = 0.5  # of the games that two passes end
DECIDED, DECIDED_COST = 0.995, 3  # a position this one-sided uses up a game's moves faster


class GameKind(StrEnum):
    """Where a game begins, and how far it goes."""

    RECORD = "record"  # a recorded game, from start to end
    BRANCH = "branch"  # a few moves off a record, as in a search
    ENDING = "ending"  # from late in a record to the last pass
    FRESH = "fresh"  # from an empty, handicap or random board to the last pass
    SEARCHED = "searched"  # by the student, for a stretch from a record, or else like FRESH


@dataclass
class Style:
    """How a game is played once its record has run out."""

    moves_left: int = 0
    temperature: float = 1.0
    blunders: float = 0.0  # the share of moves made at random
    passes_early: bool = False  # with dead stones on the board, as people do
    balanced: bool = False  # the komi follows the lead, so that the result stays in doubt
    student: tuple[int, ...] = ()  # the colours that the student plays in the teacher's place


@dataclass
class OngoingGame:
    """A game that follows the `recorded` turns, and then the teacher's policy or the student."""

    kind: GameKind
    game: Go
    recorded: tuple[Turn, ...]
    style: Style

    @property
    def is_students_turn(self) -> bool:
        return self.game.to_move in self.style.student and not self.game.is_over

    def advance(
        self, answer: Outputs, random: np.random.Generator, move: int | None = None
    ) -> bool:
        """Move on from a position that has been labelled. Return False if there is no next one.

        `answer` is for this position alone, unturned, with the policy as probabilities. `move`
        is the student's, on its turn.
        """
        ended = self.game.is_over and (self.game.is_void or random.random() >= RESUME_SHARE)
        if not self.recorded and (ended or self.style.moves_left <= 0):
            return False
        if self.style.balanced and answer.score is not None and random.random() < REBALANCE_SHARE:
            self._rebalance(answer.score, random)
        if self.recorded:
            self.follow_record(random)
        else:
            self.game.play(self._choose(answer, random) if move is None else move)
            self.style.moves_left -= DECIDED_COST if answer.value.max() > DECIDED else 1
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
        game, style = self.game, self.style
        settled = answer.ownership is not None and abs(answer.ownership).mean() > SETTLED_OWNERSHIP
        if style.passes_early and settled:
            answering = bool(game.history) and game.history[-1].move == game.pass_move
            if random.random() < (ANSWERING_PASS_SHARE if answering else PASS_SHARE):
                return game.pass_move
        if random.random() < STRAY_PASS_SHARE:
            return game.pass_move
        if random.random() < style.blunders:
            return random_move(game, random)
        weights = answer.policy.astype(np.float64) ** (1 / style.temperature)
        return int(random.choice(len(weights), p=weights / weights.sum()))

    def state(self) -> dict[str, Any]:
        """Return the game as plain values. Their names are part of the checkpoint's format."""
        record = GameRecord.of(self.game)
        return {
            "deal": self.kind.value,
            "script": record._replace(turns=record.turns + self.recorded).pack(),
            "played": len(record.turns),
            "habits": vars(self.style).copy(),
        }

    @staticmethod
    def from_state(state: dict[str, Any]) -> "OngoingGame":
        record, played = GameRecord.unpack(state["script"]), state["played"]
        style = Style(**state["habits"])
        return OngoingGame(
            GameKind(state["deal"]), record.play(played), record.turns[played:], style
        )


def without_history(game: Go) -> Go:
    """Set the position up as a problem would, with the prisoners moved into the komi."""
    komi = game.komi
    if game.rules.scoring is Scoring.TERRITORY:
        komi += game.captures(Colour.WHITE) - game.captures(Colour.BLACK)
    setup = tuple(as_setup(game.stones()))
    return GameRecord(
        game.width, game.height, game.rules, komi, setup, game.to_move, game.handicap
    ).play()
