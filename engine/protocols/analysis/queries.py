"""A query: a game, the turns to analyse in it, and what to report."""

import math
import re
from dataclasses import dataclass
from typing import Any

from engine.errors import MiaiError
from engine.evaluation.network import knows_advantage
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.game import Go
from engine.games.go.rules import Rules, Scoring
from engine.networks.contract import Contract
from engine.play.request import Bans, Request
from engine.play.settings import MAX_ADVANTAGE, PlayerSettings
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

MAX_MOVES = 10_000
DEFAULT_VISITS = 500
DEFAULT_VARIATION = 15
DEFAULT_KOMI = {Scoring.AREA: 7.5, Scoring.TERRITORY: 6.5}
EXTRAS = ("Ownership", "OwnershipStdev", "MovesOwnership", "Policy", "PVVisits", "KomiCurve")
VIEWPOINTS = {"BLACK": Colour.BLACK, "WHITE": Colour.WHITE, "SIDETOMOVE": None}

_PAIR = re.compile(r"\(\s*([0-9]{1,2})\s*,\s*([0-9]{1,2})\s*\)")


@dataclass(frozen=True)
class Query:
    id: str
    start: Go
    moves: list[Turn]
    priorities: dict[int, int]  # by the turn to analyse
    bans: Bans
    visits: int
    seconds: float
    wide_root_noise: float
    advantage: float  # in doublings of playouts
    advantaged: Colour | None  # None is the player to move
    viewpoint: Colour | None  # None is the player to move
    extras: set[str]
    variation_length: int
    first_report: float  # seconds
    report_every: float
    ignored: list[tuple[str, str]]  # a top-level field, and what in it was not understood

    def position(self, turn: int) -> Go:
        game = self.start.after(self.moves[:turn])
        return game.with_turn(self.moves[turn].colour) if turn < len(self.moves) else game

    def request(self, mover: Colour) -> Request:
        return Request(
            self.visits,
            bans=self.bans.depths,
            wide_root_noise=self.wide_root_noise,
            advantage=self.advantage if self.advantaged in (None, mover) else -self.advantage,
            reuses_tree=False,  # a query gets the visits that it asks for, whatever came before
        )


def parse_query(fields: Fields, contract: Contract, rules: Rules, usual: PlayerSettings) -> Query:
    """`rules` and `usual` serve where the query is silent."""
    start, moves = _game(fields, contract, rules)
    overrides = Fields(fields.read("overrideSettings", mapping, {}))
    visits = fields.read("maxVisits", integer(1), usual.visits or DEFAULT_VISITS)
    try:
        visits = overrides.read("maxVisits", integer(1), visits)
        seconds = overrides.read("maxTime", number(0), usual.move_time or math.inf)
        noise = overrides.read("wideRootNoise", number(0, 5), 0.0)
        advantage, advantaged = _advantage(overrides, contract, usual)
        viewpoint = overrides.read("reportAnalysisWinratesAs", _viewpoint, Colour.BLACK)
    except FieldError as error:
        raise FieldError("overrideSettings", str(error)) from None
    every = fields.read("reportDuringSearchEvery", number(0), math.inf)
    return Query(
        id=fields.read("id", text),
        start=start,
        moves=moves,
        priorities=_priorities(fields, len(moves)),
        bans=_bans(fields, start),
        visits=min(visits, UNLIMITED),
        seconds=seconds,
        wide_root_noise=noise,
        advantage=advantage,
        advantaged=advantaged,
        viewpoint=viewpoint,
        extras={extra for extra in EXTRAS if fields.read(f"include{extra}", flag, False)},
        variation_length=fields.read("analysisPVLen", integer(1), DEFAULT_VARIATION),
        first_report=fields.read("firstReportDuringSearchAfter", number(0), every),
        report_every=every,
        ignored=[(name, name) for name in fields.unread]
        + [("overrideSettings", name) for name in overrides.unread],
    )


def _advantage(
    overrides: Fields, contract: Contract, usual: PlayerSettings
) -> tuple[float, Colour | None]:
    """Left unread, and so answered by a warning, if the network has no such input."""
    if not knows_advantage(contract):
        return 0.0, None
    doublings, default = number(-MAX_ADVANTAGE, MAX_ADVANTAGE), usual.playout_doubling_advantage
    return (
        overrides.read("playoutDoublingAdvantage", doublings, default),
        overrides.read("playoutDoublingAdvantagePla", _side, None),
    )


def _game(fields: Fields, contract: Contract, rules: Rules) -> tuple[Go, list[Turn]]:
    side = integer(max(contract.min_size, MIN_SIZE), min(contract.max_size, MAX_SIZE))
    empty = Go(fields.read("boardXSize", side), fields.read("boardYSize", side))
    rules = fields.read("rules", Rules.parse, rules)
    rules = fields.read(
        "whiteHandicapBonus", lambda bonus: rules.with_rule("whiteHandicapBonus", bonus), rules
    )
    komi = fields.read("komi", number(), DEFAULT_KOMI[rules.scoring])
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
    for index, (colour, move) in enumerate(moves):
        try:
            trial.play(move, colour)
        except MiaiError as error:
            # KaTrain tries every point in a sweep, and keeps quiet only about these two words.
            raise FieldError("moves", f"Illegal move at index {index} ({error})") from None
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


def _side(value: Any) -> Colour | None:
    return _colour(value) if text(value) else None


def _viewpoint(value: Any) -> Colour | None:
    if text(value).upper() not in VIEWPOINTS:
        raise MiaiError(f"must be one of {', '.join(VIEWPOINTS)}")
    return VIEWPOINTS[value.upper()]
