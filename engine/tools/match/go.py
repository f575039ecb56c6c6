"""Go's side of a match: its terms and openings, setting engines up, and deciding who won."""

import json
import random
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules, Scoring
from engine.games.go.scoring import count
from engine.games.go.scoring.shapes import around, pieces, points_of
from engine.records.result import Result
from engine.tools.gtp_client import GtpConnection
from engine.tools.match.openings import distinct
from engine.tools.match.referee import OPENING_MOVES, Engines, Referee, Verdict

CORNERS_FROM = 13  # the board size from which play starts in the corners
CENTRE_BELOW = 9  # and that below which the second line is needed for variety

PLAYOUTS = 60
PLAYOUT_MOVES_PER_POINT = 3
DEAD_SHARE = 2 / 3  # over a half, since random play kills either side of a seki

T = TypeVar("T")


class GoReferee(Referee[Go]):
    """Sets Go's rules, komi and handicap, and settles the dead stones at the end."""

    def new_game(self) -> Go:
        self._check_swap()
        terms, handicap = self.terms, self.terms.handicap
        width, height = terms.size or (Go.sizes[0], Go.sizes[0])
        rules = DEFAULT_RULES if terms.rules is None else Rules.parse(terms.rules)
        komi = rules.usual_komi(handicap) if terms.komi is None else terms.komi
        if handicap <= 1:
            return Go(width, height, rules, komi)
        if handicap > (most := max_fixed_handicap(width, height)):
            raise MiaiError(f"a {width}x{height} board has star points for {most} handicap stones")
        stones = [Turn(Colour.BLACK, point) for point in fixed_handicap(handicap, width, height)]
        return Go(width, height, rules, komi, setup=stones, first=Colour.WHITE, handicap=handicap)

    def openings(self, start: Go, moves: int | None, seed: int) -> Iterator[Go]:
        return fair_openings(start, moves, seed)

    def under_terms(self, game: Go) -> Go:
        start, turn = self.new_game(), game.to_move
        game.rules, game.komi = start.rules, start.komi
        return game.with_turn(turn)

    def set_up(self, engine: GtpConnection, game: Go) -> None:
        self._clear_board(engine, game)
        if engine.knows("kata-set-rules"):
            engine.send(f"kata-set-rules {json.dumps(game.rules.to_json(), separators=(',', ':'))}")
        engine.send(f"komi {game.komi:g}")
        turns = [*game.setup, *game.history]
        if game.handicap == len(game.setup) > 1 and engine.knows("set_free_handicap"):
            stones = " ".join(game.format_move(point) for _, point in game.setup)
            engine.send(f"set_free_handicap {stones}")
            turns = game.history
        for colour, move in turns:
            engine.send(f"play {colour.letter} {game.format_move(move)}")

    def score(self, game: Go, engines: Engines, outside: GtpConnection | None) -> Verdict:
        if game.is_void:
            return Verdict(None, "a long cycle, such as a triple ko")
        if outside and (result := _ask(outside, "final_score", Result.parse)):
            return Verdict(result, "scored by the referee")
        verdict = _score_without_help(game, engines)
        return (
            Verdict(verdict.result, f"the referee gave no score; {verdict.note}")
            if outside
            else verdict
        )


def fair_openings(start: Go, moves: int | None, seed: int) -> Iterator[Go]:
    """Generate endless openings from `start`.

    Stones go on the third and fourth lines, empty corners first, and never touch. The two players'
    stones are about equally high.
    """
    is_small = min(start.width, start.height) < CENTRE_BELOW
    usual = OPENING_MOVES // 2 if is_small else OPENING_MOVES
    length, rng = usual if moves is None else moves, random.Random(seed)
    return distinct(lambda: _scatter(start.copy(), length, rng), _is_level)


def _scatter(game: Go, moves: int, rng: random.Random) -> Go:
    for _ in range(moves):
        if points := _good_points(game):
            game.play(rng.choice(points))
    return game


def _good_points(game: Go) -> list[int]:
    stones, size = game.stones(), min(game.width, game.height)
    lowest = 3 if size >= CENTRE_BELOW else 2
    highest = 4 if size >= CORNERS_FROM else size
    points, corners = [], []
    for point in range(game.points):
        row, column = divmod(point, game.width)
        lines = _lines(game, point)
        if lowest <= min(lines) <= highest and _is_clear(stones, row, column, 1):
            points.append(point)
            if (
                size >= CORNERS_FROM
                and max(lines) <= highest + 1
                and _is_clear(stones, row, column, 2)
            ):
                corners.append(point)
    return corners or points


def _is_clear(stones: np.ndarray, row: int, column: int, distance: int) -> bool:
    top, left = max(row - distance, 0), max(column - distance, 0)
    return not stones[top : row + distance + 1, left : column + distance + 1].any()


def _lines(game: Go, point: int) -> tuple[int, int]:
    """Locate a point as players count, from the nearest edges: a star point is (4, 4)."""
    row, column = divmod(point, game.width)
    return min(row + 1, game.height - row), min(column + 1, game.width - column)


def _is_level(game: Go) -> bool:
    paired = game.history[: len(game.history) // 2 * 2]
    return abs(sum(colour.sign * sum(_lines(game, move)) for colour, move in paired)) <= 1


def _score_without_help(game: Go, engines: Engines) -> Verdict:
    if not game.rules.removes_dead_stones:
        return Verdict(Result.from_lead(game.area_score()), "counted as it stands")
    first, second = (_ask(engine, "final_score", Result.parse) for engine in engines.values())
    if first and second and first.winner is second.winner:
        if first == second:
            return Verdict(first, "both engines gave this score")
        return Verdict(Result(first.winner), f"the engines scored it {first} and {second}")
    claims = [_claimed_dead(engine, game) for engine in engines.values()]
    agreed = claims[0] == claims[1]
    dead = np.zeros(game.points, bool)
    if claims[0] is None or claims[1] is None:
        dead = _dead_in_playouts(game)
    else:
        if disputed := list(claims[0] ^ claims[1]):
            dead[disputed] = _dead_in_playouts(game)[disputed]
        dead[list(claims[0] & claims[1])] = True
    how = "both engines named" if agreed and claims[0] is not None else "playouts found"
    return Verdict(Result.from_lead(_lead(game, dead)), f"counted with the dead stones that {how}")


def _ask(engine: GtpConnection, command: str, parse: Callable[[str], T]) -> T | None:
    """Ask an engine, and return None if it has no sensible answer. That is no forfeit now."""
    try:
        return parse(engine.send(command))
    except MiaiError:
        return None


def _claimed_dead(engine: GtpConnection, game: Go) -> set[int] | None:
    moves = _ask(
        engine, "final_status_list dead", lambda text: {*map(game.parse_move, text.split())}
    )
    return None if moves is None else moves & set(np.flatnonzero(game.stones()).tolist())


def _lead(game: Go, dead: np.ndarray) -> float:
    lead = count(game.stones(), dead.reshape(game.height, game.width), game.rules).lead
    if game.rules.scoring is Scoring.TERRITORY:
        lead += game.captures(Colour.BLACK) - game.captures(Colour.WHITE)
    return lead - game.total_komi


def _dead_in_playouts(game: Go) -> np.ndarray:
    """Mark, as bool [points], the chains that random play mostly captures."""
    stones = game.stones()
    setup = as_setup(stones)
    start = Go(game.width, game.height, setup=setup)
    rng = random.Random(0)
    lost = np.zeros(stones.shape)
    for number in range(PLAYOUTS):
        end = _play_out(start.with_turn(Colour.WHITE if number % 2 else Colour.BLACK), rng)
        owner = count(end.stones(), np.zeros(stones.shape, bool), end.rules).owner
        lost += (owner != stones) & (owner != 0)
    dead = np.zeros(stones.shape, bool)
    for colour in Colour:
        for chain in pieces(points_of(stones == colour)):
            where = tuple(np.transpose(list(chain)))
            dead[where] = lost[where].mean() > DEAD_SHARE * PLAYOUTS
    return dead.ravel()


def _play_out(game: Go, rng: random.Random) -> Go:
    while not game.is_over and len(game.history) < PLAYOUT_MOVES_PER_POINT * game.points:
        moves, stones = np.flatnonzero(game.legal_moves()[:-1]).tolist(), game.stones()
        rng.shuffle(moves)
        sensible = (move for move in moves if not _is_own_eye(stones, move, game.to_move))
        game.play(next(sensible, game.pass_move))
    return game


def _is_own_eye(stones: np.ndarray, move: int, colour: Colour) -> bool:
    """Recognise a true eye. The opponent spoils one with two corners, or one on the edge."""
    height, width = stones.shape
    row, column = divmod(move, width)
    sides = [(r, c) for r, c in around((row, column)) if 0 <= r < height and 0 <= c < width]
    if any(stones[side] != colour for side in sides):
        return False
    block = stones[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    on_edge = block.shape != (3, 3)
    return int(np.count_nonzero(block == colour.opponent)) + on_edge < 2
