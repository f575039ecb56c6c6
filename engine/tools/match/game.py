"""One game between two engines, of any kind that a `Referee` knows."""

import time
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.records.result import FORFEIT, RESIGNATION, TIME, Result
from engine.tools.gtp_client import GtpConnection, GtpError, RefusedError, TimedOutError, one_line
from engine.tools.match.clock import Clock, TimeControl
from engine.tools.match.referee import Engines, Referee, Verdict

MOVES_PER_POINT = 4


class Conditions(NamedTuple):
    """The limits on every game of a match."""

    max_moves: int | None = None  # by default, MOVES_PER_POINT for each point of the board
    time_control: TimeControl | None = None


class _LossError(Exception):
    """Ends the game against a player."""

    def __init__(self, loser: Colour, reason: str, cause: object = "") -> None:
        note = f"{loser.name.title()} {cause}" if cause else ""
        self.verdict = Verdict(Result(loser.opponent, None, reason), note)


class MatchGame:
    """Plays `game` on from its opening. Whatever an engine does, it loses at most this game."""

    def __init__(
        self,
        game: Game,
        engines: Engines,
        referee: Referee[Any],
        outside: GtpConnection | None,
        conditions: Conditions,
    ) -> None:
        self.game, self.engines, self.referee, self.outside = game, engines, referee, outside
        self.max_moves = conditions.max_moves or MOVES_PER_POINT * game.points
        control = conditions.time_control
        self.clocks = {colour: Clock(control) for colour in Colour} if control else {}
        self.seconds = dict.fromkeys(Colour, 0.0)  # spent on genmove
        self.moves = dict.fromkeys(Colour, 0)
        self.notes: list[str] = []

    def play(self) -> Verdict:
        try:
            self._set_up()
            while not self.game.is_over and len(self.game.history) < self.max_moves:
                self._take_turn(self.game.to_move)
            if not self.game.is_over:
                self.notes.append(f"stopped after {self.max_moves} moves")
            verdict = self.referee.score(self.game, self.engines, self.outside)
        except _LossError as loss:
            verdict = loss.verdict
        return Verdict(verdict.result, "; ".join(filter(None, [*self.notes, verdict.note])))

    def _set_up(self) -> None:
        for colour, engine in self.engines.items():
            try:
                self.referee.set_up(engine, self.game)
                if self.clocks:
                    self.clocks[colour].control.announce(engine)
            except GtpError as error:
                raise _LossError(colour, FORFEIT, error) from None
        try:
            if self.outside:
                self.referee.set_up(self.outside, self.game)
        except GtpError as error:
            self._dismiss_outside_referee(error)

    def _take_turn(self, colour: Colour) -> None:
        reply = self._ask_for_move(colour)
        if reply.lower() == "resign":
            raise _LossError(colour, RESIGNATION)
        if self.referee.take_swap(self.game, reply):
            self._set_up()
            return
        try:
            move = self.game.parse_move(reply)
            command = f"play {colour.letter} {self.game.format_move(move)}"
            if move > self.game.pass_move or not self._is_legal(move, command):
                raise MiaiError(reply)
            self.game.play(move)
        except MiaiError:
            raise _LossError(
                colour, FORFEIT, f"played the illegal move {one_line(reply)!r}"
            ) from None
        try:
            self.engines[colour.opponent].send(command)
        except GtpError as error:
            raise _LossError(colour.opponent, FORFEIT, error) from None

    def _ask_for_move(self, colour: Colour) -> str:
        engine, clock = self.engines[colour], self.clocks.get(colour)
        try:
            if clock:
                clock.announce(engine, colour.letter)
            start = time.perf_counter()
            reply = engine.send(f"genmove {colour.letter}", clock.available if clock else None)
        except GtpError as error:
            reason = TIME if clock and isinstance(error, TimedOutError) else FORFEIT
            raise _LossError(colour, reason, error) from None
        seconds = time.perf_counter() - start
        self.seconds[colour] += seconds
        self.moves[colour] += 1
        if clock:
            if seconds > clock.available:
                raise _LossError(colour, TIME, f"took {seconds:.2f} s of {clock.available:.2f} s")
            clock.spend(seconds)
        return reply

    def _is_legal(self, move: int, command: str) -> bool:
        if self.outside:
            try:
                self.outside.send(command)
                return True
            except RefusedError:
                return False
            except GtpError as error:
                self._dismiss_outside_referee(error)
        return bool(self.game.legal_moves()[move])

    def _dismiss_outside_referee(self, error: GtpError) -> None:
        self.notes.append(f"the referee {error}")
        self.outside = None
