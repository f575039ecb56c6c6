"""What a bot tells of its games: a line in the log for each move, SGF records, and `kgs-chat`.

GTP never says that a game has begun, and seldom that it has ended. So a record starts when the
engine is first asked to play, and goes on for as long as the moves continue it.
"""

from __future__ import annotations

import contextlib
import re
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.protocols.gtp.log import unique_stamp, warn
from engine.protocols.gtp.registry import command

if TYPE_CHECKING:
    from collections.abc import Iterator
    from pathlib import Path

    from engine.games.game import Game
    from engine.play.clock import Clock
    from engine.play.player import Decision
    from engine.play.request import Analysis
    from engine.protocols.gtp.session import Session
    from engine.records.tree import Node

# These come just before a request for a move, so to save after them would be on our clock.
BEFORE_A_MOVE = ("play", "time_left")
QUESTION = re.compile(r"\b(win ?rate|wr|score|lead|winning)\b", re.IGNORECASE)

Line = tuple[Turn, ...]


@dataclass
class Record:
    """A game in which the engine has played."""

    game: Game  # the session's own, until the board is cleared
    name: str
    date: str
    sides: set[Colour] = field(default_factory=set)  # those that the engine played
    notes: dict[Line, dict[str, str]] = field(default_factory=dict)  # by the moves that lead there
    results: dict[Line, str] = field(default_factory=dict)  # likewise, so `undo` takes one back
    standing: str = ""  # after the engine's last search, in words

    @property
    def line(self) -> Line:
        return tuple(self.game.history)

    def goes_on_in(self, game: Game) -> bool:
        """Whether this is the same game. Some controllers clear the board and replay it."""
        if game is self.game:
            return True
        is_replay = game.start == self.game.start and _begins(tuple(game.history), self.line)
        return is_replay and self.line not in self.results

    def to_sgf(self, player: str) -> Node:
        from engine.records.games import from_game

        names = {f"P{side.letter}": player for side in self.sides}
        root = from_game(self.game, DT=self.date, RE=self.results.get(self.line), **names)
        moves = [node for node in root.main_line() if node.properties.keys() & {"B", "W"}]
        for line, notes in self.notes.items():
            if _begins(self.line, line):
                moves[len(line) - 1].properties |= {key: [text] for key, text in notes.items()}
        return root


class Recorder:
    """Follows a session. A record that cannot be saved costs one warning, and is tried again."""

    def __init__(self, session: Session, folder: Path | None) -> None:
        self._session, self._folder = session, folder
        self.record: Record | None = None
        self._games = 0
        self._saved: object = None
        self._has_warned = False

    def note_move(self, colour: Colour, decision: Decision) -> None:
        """Take note of the engine's move, once it is on the board, or of its resignation."""
        session, analysis, game = self._session, decision.analysis, self._session.game
        record = self._record_of(game)
        record.standing = _standing(analysis)
        search = f"visits {analysis.root.visits}, time {time.monotonic() - session.received:.2f} s"
        if clock := session.clock.clocks.get(colour):
            search += f", clock {_clock_text(clock)}"
        best = " ".join(map(game.format_move, analysis.candidates[0].variation))
        summary = f"{record.standing}; {search}; line {best}"
        if decision.move is None:
            record.sides.add(colour)
            record.results[record.line] = f"{colour.opponent.letter}+R"
            number, played = len(game.history) + 1, "resign"
        else:
            record.sides.add(game.to_move.opponent)  # not `colour`, after a swap of sides
            record.notes[record.line] = {"C": summary, **_sabaki_properties(analysis)}
            number, played = len(game.history), game.format_move(decision.move)
        session.log.write(f"move {number} {colour.letter} {played}: {summary}")

    def note_command(self, name: str, arguments: list[str]) -> None:
        """Bring the record up to date, after the reply to a command that succeeded."""
        if self._folder is None or (record := self.record) is None:
            return
        with self._sparing_the_game():
            if record.game is self._session.game and (result := self._result(name, arguments)):
                record.results[record.line] = result
        if name not in BEFORE_A_MOVE or record.line in record.results:
            self.save()

    def save(self) -> None:
        """Write the record, if it has changed."""
        if self._folder is None or (record := self.record) is None:
            return
        state = record.name, record.line, record.results.get(record.line), record.game.komi
        if state == self._saved:
            return
        from engine.records import sgf

        with self._sparing_the_game():
            self._folder.mkdir(parents=True, exist_ok=True)
            sgf.write(self._folder / record.name, record.to_sgf(self._session.settings.name))
            self._saved = state

    @contextlib.contextmanager
    def _sparing_the_game(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self._has_warned:
                warn(f"{error}. Play goes on without the record")
            self._has_warned = True

    def _record_of(self, game: Game) -> Record:
        if self.record and self.record.goes_on_in(game):
            self.record.game = game
        else:
            self._games += 1
            name = f"{unique_stamp()}-{self._games}.sgf"
            self.record = Record(game, name, time.strftime("%Y-%m-%d"))
            if self._folder:
                self._session.log.write(f"game {self._folder / name}")
        return self.record

    def _result(self, name: str, arguments: list[str]) -> str | None:
        """Find the result that a command states, or else count a game that has just ended."""
        from engine.records.result import Result

        session, text = self._session, ""
        assert self.record is not None
        if name == "cgos-gameover":
            text = " ".join(arguments)
        elif name == "play" and arguments[1].lower() in ("resign", "forfeit"):
            text = f"{Colour.parse(arguments[0]).opponent.letter}+{arguments[1]}"
        elif session.game.is_over and self.record.line not in self.record.results:
            text = session.commands["final_score"](session, [])
        result = Result.parse(text)
        return None if result is None else str(result)


@command("kgs-chat")
def kgs_chat(session: Session, channel: str, sender: str, *message: str) -> str:
    """Tell who is winning. For any other message, the error makes kgsGtp send its stock answer."""
    if not QUESTION.search(" ".join(message)):
        raise MiaiError("say winrate to hear who is ahead")
    record = session.recorder.record
    if record is None or record.game is not session.game:
        return "I have not moved in this game yet."
    return f"{record.standing}."


def _begins(line: Line, start: Line) -> bool:
    return line[: len(start)] == start


def _standing(analysis: Analysis) -> str:
    root = analysis.root
    lead = f", {'B' if root.lead >= 0 else 'W'}+{abs(root.lead):.1f}"
    return f"Black wins {root.win_rate:.1%}{lead if _knows_lead(analysis) else ''}"


def _knows_lead(analysis: Analysis) -> bool:
    return analysis.game.has_score and bool(analysis.root.lead or analysis.root.stdev)


def _clock_text(clock: Clock) -> str:
    control, main = clock.control, f"{clock.main:.1f} s"
    if not control.period:
        return main
    if control.counts_periods:
        return f"{main} + {clock.periods} x {control.period:g} s"
    return f"{main} + {clock.period:.1f} s for {clock.stones}"


def _sabaki_properties(analysis: Analysis) -> dict[str, str]:
    """Give Black's win rate and lead as Sabaki reads them for its graph."""
    lead = {"SBKS": f"{analysis.root.lead:.2f}"} if _knows_lead(analysis) else {}
    return {"SBKV": f"{100 * analysis.root.win_rate:.2f}", **lead}
