"""From the options of `match` to the games that it will play."""

import argparse
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game, Turn
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules, Scoring
from engine.games.hex.game import Hex
from engine.tools.match import hex_openings, openings
from engine.tools.match.clock import TimeControl
from engine.tools.match.game import Conditions, Referee
from engine.tools.match.hex_referee import HexReferee
from engine.tools.match.referee import GoReferee
from engine.tools.match.series import Plan

KOMI = {Scoring.AREA: 7.5, Scoring.TERRITORY: 6.5}
HANDICAP_KOMI = 0.5


class Terms(NamedTuple):
    """What depends on the game."""

    start: Game
    referee: Referee[Any]
    generated: Iterator[Game]
    full_round: int | None = None  # of those openings, if they can be counted


def plan(arguments: argparse.Namespace, usual_games: int) -> Plan:
    if not 0 < arguments.timeout < math.inf:
        raise MiaiError("--timeout must be a positive number of seconds")
    clock = TimeControl.parse(arguments.clock) if arguments.clock else None
    colours = tuple(Colour) if arguments.colour == "both" else (Colour.parse(arguments.colour),)
    terms = _hex(arguments) if arguments.game == Hex.name else _go(arguments)
    starts, moves = terms.generated, arguments.opening_moves
    if arguments.openings:
        starts = openings.from_file(arguments.openings, terms.start, moves, arguments.seed)
    elif terms.full_round and not arguments.sprt:
        usual_games = terms.full_round * len(colours)
    return Plan(
        (arguments.first, arguments.second),
        terms.referee,
        starts,
        games=arguments.games or usual_games,
        colours=colours,
        setups=(arguments.first_setup, arguments.second_setup),
        outside_referee=arguments.referee,
        conditions=Conditions(arguments.max_moves, clock),
        parallel=arguments.parallel,
        timeout=arguments.timeout,
    )


def _go(arguments: argparse.Namespace) -> Terms:
    if arguments.swap:
        raise MiaiError("--swap is a rule of Hex: add --game hex")
    if arguments.openings and arguments.handicap:
        raise MiaiError("--handicap cannot be added to --openings: put the stones in the file")
    start = _go_start(arguments)
    generated = openings.generated(start, arguments.opening_moves, arguments.seed)
    return Terms(start, GoReferee(), generated)


def _go_start(arguments: argparse.Namespace) -> Go:
    width, height = _size(arguments.size or "19")
    rules = DEFAULT_RULES if arguments.rules is None else Rules.parse(arguments.rules)
    handicap = arguments.handicap
    usual_komi = HANDICAP_KOMI if handicap else KOMI[rules.scoring]
    komi = usual_komi if arguments.komi is None else arguments.komi
    if handicap <= 1:
        return Go(width, height, rules, komi)
    if handicap > (most := max_fixed_handicap(width, height)):
        raise MiaiError(f"a {width}x{height} board has star points for {most} handicap stones")
    stones = [Turn(Colour.BLACK, point) for point in fixed_handicap(handicap, width, height)]
    return Go(width, height, rules, komi, setup=stones, first=Colour.WHITE, handicap=handicap)


def _hex(arguments: argparse.Namespace) -> Terms:
    if arguments.rules or arguments.komi or arguments.handicap:
        raise MiaiError("Hex has no --rules, --komi or --handicap")
    start, moves = Hex(*_size(arguments.size or "11")), arguments.opening_moves
    if arguments.swap and start.width != start.height:
        raise MiaiError("--swap needs a square board")
    generated = hex_openings.generated(start, moves, arguments.seed)
    full_round = None if moves == 0 else len(hex_openings.first_moves(start))
    return Terms(start, HexReferee(arguments.swap), generated, full_round)


def _size(text: str) -> tuple[int, int]:
    size = re.fullmatch(r"(\d{1,9})(?:[x:](\d{1,9}))?", text)
    if not size:
        raise MiaiError(f"--size must be like 19 or 9x13, not {text!r}")
    return int(size[1]), int(size[2] or size[1])
