"""Reading NGF, the format of WBaduk and Cyberoro.

Twelve lines come first, known only by their order: title, board size, White, Black, place,
handicap, an unknown number, komi, date, another, result, and the number of moves. An older
Chinese form starts each with GI, and has: title, the players, two more, date, size, handicap,
an unknown number, komi, and the number of moves.

A move such as PMABBREER is "PM", its number in two letters (A is 0), its colour, its column and
row (B is the first, and AA a pass), and the same two backwards.
"""

import re
from typing import NamedTuple

from engine.errors import MiaiError
from engine.records.go.draft import Draft, bad_line
from engine.records.result import Result
from engine.records.tree import Parsed

MARK = re.compile(r"^[ \t]*PM[A-Z]{2}[BW][A-Z]{4}[ \t]*$", re.MULTILINE)

_MOVE = re.compile("PM([A-Z])([A-Z])([BW])([A-Z])([A-Z])[A-Z]{0,2}")
_NUMBER = re.compile(r"-?[0-9]{1,3}([.,][0-9]{1,6})?")
_LETTERS = 26
_NAME_AND_RANK = re.compile(r"(.*\S)\s+(\d\d?[A-Za-z]{1,2}\*?|\S{1,2}[段级級단급]\*?)")
_LOSS = re.compile(r"(black|white) los[est]+", re.IGNORECASE)


class _Header(NamedTuple):
    """The lines before the moves."""

    title: str
    size: str
    white: str
    black: str
    place: str
    handicap: str
    komi: str
    date: str
    result: str
    moves: str


def parse(lines: list[str]) -> Parsed:
    """The game in these lines."""
    first_move = next((n for n, line in enumerate(lines) if _MOVE.fullmatch(line)), len(lines))
    is_old = sum(line.startswith("GI") for line in lines[:first_move]) > len(_Header._fields)
    header = (_old_header if is_old else _header)(lines[:first_move])
    for name in ("size", "handicap", "komi"):
        if not _NUMBER.fullmatch(text := getattr(header, name)):
            raise MiaiError(f"the line for the {name} is {text[:20]!r}, not a number")
    draft = Draft(header.size)
    if is_old:
        draft.assumed.append("The first player named is taken to be White.")
    _read_terms(draft, header)
    for line in lines[first_move:]:
        if line.upper().startswith("PM"):
            _read_move(draft, line.upper())
    draft.check_length(header.moves)
    return draft.finish()


def _header(lines: list[str]) -> _Header:
    """The lines are counted from the size, since there may be no title or more than one."""
    for start in range(len(lines) - 6):
        if all(_NUMBER.fullmatch(lines[start + offset]) for offset in (0, 4, 5, 6)):
            rest = lines[start : start + 11] + [""] * 4
            size, white, black, place, handicap, _, komi, date, _, result, moves = rest[:11]
            title = lines[start - 1] if start else ""
            return _Header(title, size, white, black, place, handicap, komi, date, result, moves)
    raise MiaiError("its first lines do not give the board size, the handicap and the komi")


def _old_header(lines: list[str]) -> _Header:
    fields = [line.removeprefix("GI").strip() for line in lines if line.startswith("GI")]
    title, white, black, _, _, date, size, handicap, _, komi, moves = fields[:11]
    return _Header(title, size, white, black, "", handicap, komi, date, "", moves)


def _read_terms(draft: Draft, header: _Header) -> None:
    for colour, text in (("B", header.black), ("W", header.white)):
        both = _NAME_AND_RANK.fullmatch(text[:200])
        draft.state_player(colour, *((both[1], both[2]) if both else (text, "")))
    handicap, komi = (float(text.replace(",", ".")) for text in (header.handicap, header.komi))
    if not handicap and komi.is_integer() and komi >= 0:
        komi += 0.5
        draft.assumed.append(f"NGF leaves out the half point, so the komi is taken to be {komi:g}.")
    draft.state(GN=header.title, PC=header.place, KM=f"{komi:g}", RE=_result(header.result))
    draft.state(HA=f"{handicap:g}" if handicap > 1 else "")
    draft.state_date(header.date)
    draft.infer_rules()


def _result(text: str) -> str:
    """SGF's form of a sentence such as "White wins by resign!" or "Black loses on time"."""
    won = _LOSS.sub(lambda loser: "White wins" if loser[1][0] in "Bb" else "Black wins", text)
    return str(Result.parse(won) or text)


def _read_move(draft: Draft, line: str) -> None:
    if not (move := _MOVE.fullmatch(line)):
        raise bad_line(line)
    high, low, column, row = (ord(move[group]) - ord("A") for group in (1, 2, 4, 5))
    draft.check_number(high * _LETTERS + low)
    is_pass = column == row == 0 or (column > draft.width and row > draft.height)
    draft.play(move[3], None if is_pass else (column - 1, row - 1))
