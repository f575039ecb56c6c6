"""Parsing SGF text into trees.

sgfmill's parser needs the first semicolon, has no limits, and cannot say where a file is broken,
so only its handling of escapes is used here.
"""

import re
from collections.abc import Iterator

from sgfmill import sgf_grammar

from engine.errors import MiaiError
from engine.records.tree import Node

MAX_TOKENS = 1_000_000  # values, empty nodes and brackets in one game
MAX_NESTING = 100_000
QUOTED_CHARACTERS = 20

VALUE = r"[^\\\]]*+(?:\\.[^\\\]]*+)*+"
_NAME = r"[A-Za-z]{1,64}+"
_SPACE = r"[\s\ufeff]*+"
# Text above a record has brackets too, as in "(;-)" or "(see [1])": a game must open a property.
_GAME_START = re.compile(
    rf"\({_SPACE}(?:;[;\s]*+(?:{_NAME}\s*+\[|\(\s*+;)|;\s*+\)\s*+\Z|(?:[A-Z][a-z]*+){{1,2}}\[)"
)
# A node's semicolon, first name and first value are one token, which for most nodes is all of it.
_TOKEN = re.compile(rf"{_SPACE}(?:(;?)\s*+({_NAME})?\s*+\[({VALUE})\]|([;()]))", re.DOTALL)
_OPEN_PROPERTY = re.compile(rf"(?:{_NAME})?\s*+(\[|\Z)")
_MORE_MOVES = re.compile(r"[\s)]*+;\s*+[BW]\[")
_LOWER_CASE = re.compile("[a-z]")
_UNCLOSED = "the game is cut short: a ')' is missing"


class UnclosedGameError(MiaiError):
    """The text ends between nodes, before the game's last ")"."""


def first_game_at(text: str) -> int | None:
    """Where the first game starts, if there is one."""
    start = _GAME_START.search(text)
    return start.start() if start else None


def parse_games(text: str, first_line: int = 1) -> Iterator[Node]:
    """Each game in turn. Text around and between games is skipped."""
    position = 0
    while start := _GAME_START.search(text, position):
        try:
            root, position = _parse_game(text, start.start())
        except _SyntaxError as error:
            cause, position = error.args
            line = first_line + text.count("\n", 0, position)
            kind = UnclosedGameError if cause == _UNCLOSED else MiaiError
            raise kind(f"bad SGF at line {line}: {cause}") from None
        yield root


class _SyntaxError(Exception):
    """The cause, and its position in the text."""


def _parse_game(text: str, start: int) -> tuple[Node, int]:
    """The game whose "(" is at `start`, and the position after its ")"."""
    node = top = Node()
    branch_points: list[Node] = []
    values: list[str] | None = None
    bracket_before = ""
    position = start
    for _ in range(MAX_TOKENS):
        if not (token := _TOKEN.match(text, position)):
            raise _diagnose(text, position)
        semicolon, name, value, mark = token.groups()
        position = token.end()
        if mark == "(":
            branch_points.append(node)
            if len(branch_points) > MAX_NESTING:
                raise _SyntaxError(f"variations are nested over {MAX_NESTING:,} deep", position)
        elif mark == ")":
            node = branch_points.pop()
            if not branch_points:
                if _MORE_MOVES.match(text, position):
                    raise _SyntaxError("moves follow the ')' that ends the game", position)
                return top.children[0], position
        elif mark or semicolon or bracket_before == "(":
            # After a ")" this is one more variation: old files give the last no brackets.
            child = Node({}, [])
            node.children.append(child)
            node, values, bracket_before = child, None, ""
        if mark:
            bracket_before, values = "" if mark == ";" else mark, None
            continue
        if name and not bracket_before:
            values = node.properties.setdefault(name if name.isupper() else _short(name), [])
        if values is None:
            raise _SyntaxError(f"{_quote(token[0])} belongs to no node or property", position)
        values.append(_unescape(value) if "\\" in value or "\r" in value else value)
    raise _SyntaxError(f"the game has over {MAX_TOKENS:,} nodes and values", position)


def _short(name: str) -> str:
    """A property's usual name: old files write AddBlack for AB, and some write ab."""
    return _LOWER_CASE.sub("", name) or name.upper()


def _unescape(value: str) -> str:
    return sgf_grammar.text_value(value.encode(errors="replace")).decode()


def _diagnose(text: str, position: int) -> _SyntaxError:
    rest = text[position:].lstrip()
    opened = _OPEN_PROPERTY.match(rest)
    if opened and not opened[1]:
        return _SyntaxError(_UNCLOSED, position)
    position = len(text) - len(rest)
    if opened:
        return _SyntaxError(f"the game is cut short: {_quote(rest)} has no ']'", position)
    return _SyntaxError(f"unexpected {_quote(rest)}; in text, ']' must be written '\\]'", position)


def _quote(text: str) -> str:
    return repr(text.strip()[:QUOTED_CHARACTERS])
