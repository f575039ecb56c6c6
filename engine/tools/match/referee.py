"""Go's side of a match: setting engines up, and deciding who won."""

import json
import random
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.rules import Scoring
from engine.games.go.scoring import count
from engine.games.go.scoring.shapes import around, pieces, points_of
from engine.records.result import Result
from engine.tools.gtp_client import GtpClient
from engine.tools.match.game import Engines, Verdict

PLAYOUTS = 60
PLAYOUT_MOVES_PER_POINT = 3
DEAD_SHARE = 2 / 3  # over a half, since random play kills either side of a seki

T = TypeVar("T")


class GoReferee:
    def set_up(self, engine: GtpClient, game: Go) -> None:
        square = game.width == game.height
        engine.send(
            f"boardsize {game.width}"
            if square
            else f"rectangular_boardsize {game.width} {game.height}"
        )
        engine.send("clear_board")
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

    def take_swap(self, game: Go, reply: str) -> bool:
        return False

    def score(self, game: Go, engines: Engines, outside: GtpClient | None) -> Verdict:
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


def _ask(engine: GtpClient, command: str, parse: Callable[[str], T]) -> T | None:
    """None if the engine has no sensible answer. The game is over, so that is no forfeit."""
    try:
        return parse(engine.send(command))
    except MiaiError:
        return None


def _claimed_dead(engine: GtpClient, game: Go) -> set[int] | None:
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
    """bool [points]: chains that random play mostly captures. It favours neither engine."""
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
    """An eye is false once the opponent has two of its corners, or one on the edge."""
    height, width = stones.shape
    row, column = divmod(move, width)
    sides = [(r, c) for r, c in around((row, column)) if 0 <= r < height and 0 <= c < width]
    if any(stones[side] != colour for side in sides):
        return False
    block = stones[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    on_edge = block.shape != (3, 3)
    return int(np.count_nonzero(block == colour.opponent)) + on_edge < 2
