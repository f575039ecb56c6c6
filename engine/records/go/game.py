"""Turning SGF trees into games of Go and back, and saying what that took for granted."""

import contextlib
import re
from collections.abc import Iterator
from functools import cache

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap, format_vertex, max_fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, RULE_SETS, Rules
from engine.records.go import info
from engine.records.notation import Notation, check_game, letters, stated
from engine.records.replay import MAX_MOVES, Replay, record
from engine.records.tree import Node

FOX_SIDE_STONES_MOVED = "2018"  # before this year, the sixth stone's pair stood above and below


def to_game(
    root: Node, before_move: int | None = None, rules: Rules = DEFAULT_RULES, komi: float = 7.5
) -> Go:
    """Plays the main line, to its end or to just before a move, counted from 1.

    `rules` and `komi` serve where the record states none.
    """
    return replay(root.main_line(), before_move, rules, komi)


def replay(
    line: list[Node],
    before_move: int | None = None,
    rules: Rules = DEFAULT_RULES,
    komi: float = 7.5,
) -> Go:
    """Plays any line of nodes that starts at a root, as `to_game` does the main one."""
    return _GoReplay(line, rules, komi).follow(line, before_move)


def from_game(game: Go, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Shusaku" or RE=result."""
    facts: dict[str, object] = {
        "KM": str(float(game.komi)).removesuffix(".0"),
        "RU": info.rules_text(game.rules),
        "HA": game.handicap or None,
    }
    next_in_turn = game.history[-1].colour.opponent if game.history else game.first
    return record(game, _notation(game.width, game.height), facts | root_properties, next_in_turn)


def assumptions(root: Node, game: Go) -> list[str]:
    """What had to be assumed to make `game` of the record, as sentences for a player."""
    line, said = root.main_line(), []
    written, komi = info.written_komi(line), f"{game.komi:g}"
    if written is None:
        said.append(f"The record gives no komi, so it is taken to be {komi}.")
    elif written != game.komi == info.stated_komi(line):
        habit = "as Fox writes for any even game" if written == 0 else "which is not in points"
        said.append(f"The record's komi is {written:g}, {habit}, so it is taken to be {komi}.")
    if not info.named_rules(text := stated(line, "RU")):
        cause = (
            f"Miai does not know the rules {text[:40]!r}" if text else "The record names no rules"
        )
        rules = info.rules_text(game.rules) if game.rules.name else "the current"
        said.append(f"{cause}, so {rules} rules are used.")
    if stones := missing_handicap(root):
        said.append(describe_handicap(stones, game.width, game.height))
    return said


def missing_handicap(root: Node) -> list[int]:
    """Where the handicap stones stood, in a record that states their number and leaves them out.

    That is the usual layout, unless the game's own moves can be played only with it turned.
    """
    line = root.main_line()
    if not (count := info.stated_handicap(line)) or (turns := _bare_opening(line)) is None:
        return []
    width, height = info.board_size(line)
    if count > max_fixed_handicap(width, height):
        raise MiaiError(f"the record does not place its {count} handicap stones")
    usual = fixed_handicap(count, width, height)
    turned = Go(width, height).symmetries[:, usual].tolist()
    year = re.match(r"\d{4}", stated(line, "DT"))
    if count in (6, 7) and info.is_from_fox(line) and year and year[0] < FOX_SIDE_STONES_MOVED:
        turned.reverse()  # so that the transposed layouts come first
    layouts = dict.fromkeys(tuple(sorted(layout)) for layout in turned)
    best = max(layouts, key=lambda stones: _legal_moves(stones, turns, width, height))
    return usual if set(best) == set(usual) else list(best)


def describe_handicap(stones: list[int], width: int, height: int) -> str:
    """A sentence that says where missing handicap stones were put."""
    *others, last = (format_vertex(stone, width, height) for stone in stones)
    places = f"{', '.join(others)} and {last}"
    return f"The record does not place its handicap stones, so they are taken to be on {places}."


def _bare_opening(line: list[Node]) -> list[Turn] | None:
    """The moves up to any setup stones or bad point, if White begins on an empty board."""
    board, turns = notation(line), list[Turn]()
    with contextlib.suppress(MiaiError):  # replaying the record will report it
        for node in line[:MAX_MOVES]:
            if board.points(node, "AB") or board.points(node, "AW"):
                if not turns:
                    return None
                break
            turns += board.moves_of(node)
    if not turns:
        return None if stated(line, "PL").upper().startswith(("B", "1")) else []
    stones = (colour for colour, move in turns if move < board.width * board.height)
    return turns if next(stones, turns[0].colour) is Colour.WHITE else None


def _legal_moves(stones: tuple[int, ...], turns: list[Turn], width: int, height: int) -> int:
    """How many of the moves can be played, with Black's handicap on those points."""
    setup = [Turn(Colour.BLACK, stone) for stone in stones]
    game = Go(width, height, RULE_SETS["tromp-taylor"], setup=setup, handicap=len(setup))
    with contextlib.suppress(MiaiError):
        game.play_turns(turns)
    return len(game.history)


def notation(line: list[Node]) -> Notation:
    """The spelling of this record's moves. Raises MiaiError unless it is of Go."""
    check_game(line, Go.name)
    return _notation(*info.board_size(line))


def moves_of(node: Node, width: int, height: int) -> Iterator[Turn]:
    """The move in a node, if it has one."""
    return _notation(width, height).moves_of(node)


def point_text(move: int, width: int, height: int) -> str:
    """SGF's letters for a point. A pass is empty."""
    return _notation(width, height).texts[move]


@cache
def _notation(width: int, height: int) -> Notation:
    points = width * height
    texts = {point: letters(point, width) for point in range(points)} | {points: ""}
    passes = dict.fromkeys(("tt", "pass"), points)  # "tt" is a point on large boards
    return Notation(width, height, texts, passes | {text: move for move, text in texts.items()})


class _GoReplay(Replay[Go]):
    def __init__(self, line: list[Node], rules: Rules, komi: float) -> None:
        super().__init__(notation(line))
        self._rules = info.stated_rules(line, rules)
        stated_komi = info.stated_komi(line)
        self._komi = komi if stated_komi is None else stated_komi
        self._stated_handicap = info.stated_handicap(line)
        if self._stated_handicap:
            self.stones = dict.fromkeys(missing_handicap(line[0]), Colour.BLACK)

    @property
    def _handicap(self) -> int:
        return self.earlier.handicap if self.earlier else self._stated_handicap

    def likely_first(self) -> Colour:
        only_black = len(self.stones) > 1 and Colour.WHITE not in self.stones.values()
        return Colour.WHITE if only_black else Colour.BLACK

    def start(self, first: Colour) -> Go:
        width, height, handicap = self.notation.width, self.notation.height, self._handicap
        known = handicap if self.earlier or (handicap and self.stones) else None
        return Go(
            width, height, self._rules, self._komi, setup=self.setup, first=first, handicap=known
        )
