"""Turning a script's commands, often one program's own, into questions for any engine."""

import re
from collections.abc import Callable
from functools import partial

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.tools.regress.questions import (
    ALIVE,
    DEAD,
    RESIGN,
    UNSETTLED,
    Move,
    Pattern,
    Question,
    Status,
    Winner,
    move_text,
)

GENMOVES = ("genmove", "gg_genmove", "reg_genmove")
EVEN = 0.5

Posed = tuple[Game, Question]

_GNU_GO, _FUEGO = range(2)  # whose word it is
_STATUS_WORDS = {
    ALIVE: ("alive", "escaped"),
    DEAD: ("dead", "captured"),
    UNSETTLED: ("critical", "unsettled"),
}
# A script's status holds whoever moves. From those that it accepts: ours, and if the owner starts.
_STATUS_QUESTIONS = {
    (ALIVE,): (ALIVE, False),
    (DEAD,): (DEAD, True),
    (UNSETTLED,): (UNSETTLED, True),
    (ALIVE, UNSETTLED): (ALIVE, True),
    (DEAD, UNSETTLED): (DEAD, False),
}


def parse_pattern(text: str) -> tuple[Pattern, bool]:
    """Parse what follows "#?", and whether a star marks it as a known failure."""
    if not (found := re.fullmatch(r"\[\s*(!?)(.*)\]\s*(\*?)\s*(?:#.*)?", text)):
        raise MiaiError(f"the answer {text[:40]!r} is not in square brackets")
    try:
        expression = re.compile(found[2].strip(), re.IGNORECASE | re.MULTILINE | re.DOTALL)
    except (re.error, RecursionError, OverflowError) as error:
        raise MiaiError(f"the answer {text[:40]!r} is no regular expression: {error}") from None
    return Pattern(expression, bool(found[1])), bool(found[3])


def translate(words: list[str], pattern: Pattern, game: Game) -> Posed | None:
    """Turn a test into a question, or return None if only this very command can ask it."""
    translator = _TRANSLATORS.get(words[0])
    return translator(words[1:], pattern, game) if translator else None


def with_mover(arguments: list[str], game: Game) -> Game:
    return game.with_turn(Colour.parse(arguments[0])) if arguments else game


def _move(arguments: list[str], pattern: Pattern, game: Game) -> Posed:
    game = with_mover(arguments, game)
    expression, is_negated = pattern
    every = range(RESIGN, game.pass_move + 1)
    moves = {move for move in every if expression.fullmatch(move_text(move, game))}
    if not moves:
        raise MiaiError(f"the answer [{expression.pattern[:40]}] names no move on this board")
    return game, Move(frozenset(moves), is_negated)


def _winner(arguments: list[str], pattern: Pattern, game: Game) -> Posed | None:
    winners = [colour for colour in Colour if pattern.accepts(colour.name)]
    return (with_mover(arguments, game), Winner(*winners)) if len(winners) == 1 else None


def _winning_moves(arguments: list[str], pattern: Pattern, game: Game) -> Posed | None:
    game, listed = with_mover(arguments, game), pattern.expression.pattern
    if pattern.is_negated or not re.fullmatch(r"[\w\s]*", listed):
        return None
    if not listed:
        return game, Winner(game.to_move.opponent)
    return game, Move(frozenset(map(game.parse_move, listed.split())))


def _compared_value(arguments: list[str], pattern: Pattern, game: Game) -> Posed | None:
    """Translate Fuego's test, which is 1 if the win rate reaches a threshold, and else -1."""
    players = {"uct_value": game.to_move, "uct_value_black": Colour.BLACK}
    if len(arguments) != 2 or arguments[1] not in players:
        return None
    threshold, player = parse_number(arguments[0]), players[arguments[1]]
    above, below = pattern.accepts("1"), pattern.accepts("-1")
    if above and not below and threshold >= EVEN:
        return game, Winner(player)
    if below and not above and threshold <= EVEN:
        return game, Winner(player.opponent)
    return None


def _status(dialect: int, arguments: list[str], pattern: Pattern, game: Game) -> Posed | None:
    accepted = tuple(key for key, words in _STATUS_WORDS.items() if pattern.accepts(words[dialect]))
    if len(arguments) != 1 or accepted not in _STATUS_QUESTIONS:
        return None
    point = game.parse_move(arguments[0])
    if point >= game.points or not game.stones().flat[point]:
        raise MiaiError(f"there is no stone on {arguments[0]}")
    owner = Colour(game.stones().flat[point])
    status, owner_starts = _STATUS_QUESTIONS[accepted]
    first = owner if owner_starts else owner.opponent
    return game.with_turn(first), Status(frozenset([point]), status)


def parse_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise MiaiError(f"{text[:20]!r} is not a number") from None


_TRANSLATORS: dict[str, Callable[[list[str], Pattern, Game], Posed | None]] = {
    **dict.fromkeys(GENMOVES, _move),
    **dict.fromkeys(("dfs-solve-state", "dfpn-solve-state"), _winner),
    **dict.fromkeys(("dfs-solver-find-winning", "dfpn-solver-find-winning"), _winning_moves),
    "sg_compare_float": _compared_value,
    "dragon_status": partial(_status, _GNU_GO),
    "go_ladder": partial(_status, _FUEGO),
}
