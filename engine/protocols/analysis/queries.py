"""A query: a game, the turns to analyse in it, and what to report."""

import math
import re
import sys
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.network import knows_advantage
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.networks.contract import Contract
from engine.play.request import Bans, Request
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.fields import (
    FieldError,
    Fields,
    flag,
    integer,
    list_of,
    mapping,
    number,
    text,
)
from engine.search.tree import UNLIMITED
from engine.startup import katago_keys

MAX_MOVES = 10_000
DEFAULT_VISITS = 500
DEFAULT_VARIATION = 15
EXTRAS = ("Ownership", "OwnershipStdev", "MovesOwnership", "Policy", "PVVisits", "KomiCurve")
ENDLESS_VISITS = 10_000_000  # what KaTrain asks for when it ponders
ADVANTAGE_KEYS = ("playoutDoublingAdvantage", "playoutDoublingAdvantagePla")
# Keys of the config that are fields of a query too.
OUTER_KEYS: dict[str, Callable[[Any], float]] = {
    "analysisPVLen": lambda value: min(integer(1)(value), 1000),
    "rootPolicyTemperature": number(0.01, 100),
    "rootFpuReductionMax": number(0, 2),
}
QUERY_BYTES, TEXT_BYTES = 500, 30  # of the objects around a query's data, and around each text

_PAIR = re.compile(r"\(\s*([0-9]{1,2})\s*,\s*([0-9]{1,2})\s*\)")


class Start(NamedTuple):
    """A game before its first move. A `Go` is a hundred times larger, too large to wait in line."""

    width: int
    height: int
    rules: Rules
    komi: float
    stones: bytes  # from `_packed`
    first: Colour

    @property
    def points(self) -> int:
        return self.width * self.height

    def game(self) -> Go:
        setup = _unpacked(self.stones)
        return Go(self.width, self.height, self.rules, self.komi, setup=setup, first=self.first)


@dataclass(frozen=True, slots=True)
class Query:
    id: str
    start: Start
    moves: bytes  # from `_packed`
    priorities: tuple[tuple[int, int], ...]  # each turn to analyse, with its priority
    bans: np.ndarray | None
    visits: int
    seconds: float
    usual: PlayerSettings
    overrides: tuple[tuple[str, str], ...]  # KataGo's keys, with their values
    extras: tuple[str, ...]
    first_report: float  # seconds
    report_every: float
    ignored: tuple[tuple[str, str], ...]  # a top-level field, and what in it was not understood

    @property
    def is_endless(self) -> bool:
        """Whether it is meant to run until it is terminated."""
        return self.visits >= ENDLESS_VISITS and self.seconds == math.inf

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        texts = [self.id, *(text for pair in self.overrides + self.ignored for text in pair)]
        arrays = len(self.moves) + len(self.start.stones) + getattr(self.bans, "nbytes", 0)
        return QUERY_BYTES + arrays + sum(TEXT_BYTES + sys.getsizeof(text) for text in texts)

    def settings(self) -> PlayerSettings:
        settings, _ = katago_keys.changed(self.usual, dict(self.overrides))
        settings.variation_length = settings.variation_length or DEFAULT_VARIATION
        return settings

    def position(self, turn: int) -> Go:
        moves = _unpacked(self.moves)
        game = self.start.game().after(moves[:turn])
        return game.with_turn(moves[turn].colour) if turn < len(moves) else game

    def request(self) -> Request:
        # A query gets the visits that it asks for, whatever came before.
        return Request(self.visits, bans=self.bans, reuses_tree=False)


def _packed(turns: Iterable[Turn]) -> bytes:
    return array("h", chain.from_iterable(turns)).tobytes()


def _unpacked(turns: bytes) -> list[Turn]:
    numbers = array("h", turns)
    return list(map(Turn, map(Colour, numbers[::2]), numbers[1::2]))


def parse_query(
    fields: Fields,
    contract: Contract,
    rules: Rules,
    usual: PlayerSettings,
    takes_profile: bool = False,
) -> Query:
    """`rules` and `usual` serve where the query is silent."""
    start, moves = _game(fields, contract, rules)
    useless = [] if knows_advantage(contract) else [*ADVANTAGE_KEYS]
    useless += [] if takes_profile else ["humanSLProfile"]
    overrides, settings, unheeded = _overrides(fields, usual, useless)
    is_limited = settings.playouts or "maxVisits" in overrides
    visits = settings.visits or (UNLIMITED if is_limited else DEFAULT_VISITS)
    visits = fields.read("maxVisits", integer(1), visits)
    every = fields.read("reportDuringSearchEvery", number(0), math.inf)
    return Query(
        id=fields.read("id", text),
        start=Start(
            start.width, start.height, start.rules, start.komi, _packed(start.setup), start.first
        ),
        moves=_packed(moves),
        priorities=tuple(_priorities(fields, len(moves)).items()),
        bans=_bans(fields, start).depths,
        visits=min(visits, settings.playouts or UNLIMITED, UNLIMITED),
        seconds=math.inf if settings.move_time is None else settings.move_time,
        usual=usual,
        overrides=tuple(overrides.items()),
        extras=tuple(extra for extra in EXTRAS if fields.read(f"include{extra}", flag, False)),
        first_report=fields.read("firstReportDuringSearchAfter", number(0), every),
        report_every=every,
        ignored=(
            *((name, name) for name in fields.unread),
            *(("overrideSettings", name) for name in unheeded),
        ),
    )


def _overrides(
    fields: Fields, usual: PlayerSettings, useless: list[str]
) -> tuple[dict[str, str], PlayerSettings, list[str]]:
    """Return the keys that are obeyed, the settings that they make, and the other keys."""
    given = fields.read("overrideSettings", mapping, {})
    texts = {key: katago_keys.as_text(value) for key, value in given.items() if value is not None}
    unheeded = [key for key in useless if texts.pop(key, "")]
    outer = {key: fields.read(key, convert, None) for key, convert in OUTER_KEYS.items()}
    texts |= {key: str(value) for key, value in outer.items() if value is not None}
    try:
        settings, unknown = katago_keys.changed(usual, texts)
    except katago_keys.BadValueError as error:
        raise FieldError("overrideSettings", str(error)) from None
    for key in unknown:
        del texts[key]
    return texts, settings, unheeded + unknown


@lru_cache(maxsize=8)
def _empty_board(width: int, height: int) -> Go:
    """Make a board for reading vertices, which must stay as it is."""
    return Go(width, height)


def _game(fields: Fields, contract: Contract, rules: Rules) -> tuple[Go, list[Turn]]:
    side = integer(max(contract.min_size, MIN_SIZE), min(contract.max_size, MAX_SIZE))
    empty = _empty_board(fields.read("boardXSize", side), fields.read("boardYSize", side))
    rules = fields.read("rules", Rules.parse, rules)
    rules = fields.read(
        "whiteHandicapBonus", lambda bonus: rules.with_rule("whiteHandicapBonus", bonus), rules
    )
    komi = fields.read("komi", number(), rules.usual_komi())
    turns = list_of(lambda pair: _turn(pair, empty), MAX_MOVES)
    moves = fields.read("moves", turns)
    # Records may name a point twice. As in KataGo, the last stone stays.
    stones = {turn.move: turn for turn in fields.read("initialStones", turns, [])}.values()
    is_handicap = len(stones) > 1 and all(colour is Colour.BLACK for colour, _ in stones)
    usual_first = Colour.WHITE if is_handicap else Colour.BLACK
    first = fields.read("initialPlayer", _colour, moves[0].colour if moves else usual_first)
    try:
        start = Go(empty.width, empty.height, rules, komi, setup=stones, first=first)
    except MiaiError as error:
        raise FieldError("initialStones", f"initialStones: {error}") from None
    trial = start.copy()
    try:
        trial.play_turns(moves)
    except MiaiError as error:
        # KaTrain tries every point in a sweep, and keeps quiet only about these two words.
        raise FieldError("moves", f"Illegal move at index {len(trial.history)} ({error})") from None
    return start, moves


def _priorities(fields: Fields, moves: int) -> dict[int, int]:
    turns = fields.read("analyzeTurns", list_of(integer(0, moves), MAX_MOVES + 1), [moves])
    if not turns:
        raise FieldError("analyzeTurns", "analyzeTurns: must name a turn")
    priority = fields.read("priority", integer(), 0)
    each = fields.read("priorities", list_of(integer(), MAX_MOVES + 1), [priority] * len(turns))
    if len(each) != len(turns):
        raise FieldError("priorities", "priorities: must be as long as analyzeTurns")
    return dict(zip(turns, each, strict=True))


def _bans(fields: Fields, game: Go) -> Bans:
    def entry(value: Any) -> tuple[Colour, list[int], int]:
        inner = Fields(mapping(value))
        moves = inner.read("moves", list_of(lambda move: _move(move, game), MAX_MOVES))
        return inner.read("player", _colour), moves, inner.read("untilDepth", integer(1))

    bans = Bans(game)
    for field, restrict in (("avoidMoves", bans.avoid), ("allowMoves", bans.allow)):
        for restriction in fields.read(field, list_of(entry, game.points), []):
            restrict(*restriction)
    return bans


def _turn(pair: Any, game: Go) -> Turn:
    if not isinstance(pair, list) or len(pair) != 2:
        raise MiaiError('each entry must be a pair like ["B", "Q4"]')
    return Turn(_colour(pair[0]), _move(pair[1], game))


def _move(value: Any, game: Go) -> int:
    """A vertex, or "(column,row)" counted from 0 at the top left."""
    if pair := _PAIR.fullmatch(text(value)):
        column, row = int(pair[1]), int(pair[2])
        if column < game.width and row < game.height:
            return row * game.width + column
    return game.parse_move(value[:40])


def _colour(value: Any) -> Colour:
    return Colour.parse(text(value)[:40])
