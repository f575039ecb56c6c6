"""Test problems: a position, what search has proved of it, and a komi that makes that decisive.

Those about rings, long groups and races are on boards where all else is pass-alive. Those about
ladders come in pairs that differ by one distant breaker.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import signs
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import FightReader
from engine.records import go
from engine.records.tree import Node
from training.data.fights import surroundings
from training.data.fights.fight import Fight, Verdict, any_colour, legal_points, set_up
from training.data.fights.ladders import LEAST_BEND, ladder, lane, liberties_of, open_chase, read
from training.data.fights.shapes import MisfitError, around, count, distances, one_of
from training.data.fights.sketch import ARENA, Part, Sketch

USUAL_KOMIS = -12.5, 27.5

NODES = 2_000_000
MOST_APPROACHES = 8
LONG = 16  # stones of the prey, at least
FAR = 6  # steps from every right move to a point that decides the fight

PREY_SIZES = 38, 48
FAR_BREAKER = 8  # steps from the prey to the breaker, at least
NEAREST_DECOY, DECOY_TRIES = 4, 200
LADDER_NODES = 1_000_000
# Times the prey. A chase that fails may still spoil half of the lane, but a capture costs more.
SAFE_STAKE = 1.8


class Problem(NamedTuple):
    game: Go
    winner: Colour
    moves: np.ndarray  # bool [height, width]: the only ones that win; none asks who is winning

    def record(self) -> Node:
        game = self.game
        if not self.moves.any():
            return go.from_game(game, C=f"{self.winner.name}WIN")
        root = go.from_game(game, C=f"{game.to_move.name.title()} to play")
        for move in np.flatnonzero(self.moves).tolist():
            point = go.point_text(move, game.width, game.height)
            root.add_child(**{game.to_move.letter: point}, C="Correct")
        return root


def deciding_komi(game: Go, owners: np.ndarray, winner: Colour, stake: int) -> float:
    """Find a komi at which `winner` leads by `stake`, and trails without so many stones.

    Whatever `owners` leaves open must be pass-alive, but for too few points to matter.
    """
    final = np.where(owners, owners, game.pass_alive())
    komi = float(signs(final).sum()) - winner.sign * (stake - 0.5)
    if np.count_nonzero(final == 0) >= stake or not USUAL_KOMIS[0] <= komi <= USUAL_KOMIS[1]:
        raise MisfitError
    return komi


def group_problem(
    sketch: Sketch,
    draw: Callable[[Sketch], None],
    reader: FightReader,
    prey_lives: bool,
    asks_move: bool,
    is_far: bool,
) -> list[Problem]:
    """Draw a problem about a group. It raises MisfitError more often than not."""
    draw(sketch)
    if sketch[Part.SLACK].any() or count(sketch[Part.PREY]) < LONG:
        raise MisfitError
    defender, share = any_colour(sketch.random), count(~sketch[ARENA]) // 2
    stones = surroundings.settled(sketch, defender, share)
    fight = Fight.stage(sketch, defender, stones, DEFAULT_RULES, reader, NODES)
    winner = defender if prey_lives else defender.opponent
    if asks_move:
        _approach(fight)
        fight.give_turn(winner)
    verdict = fight.verdict()
    if (verdict.prey_lives, verdict.urgent.any()) != (prey_lives, asks_move):
        raise MisfitError
    stake = min(
        count(chain) for part in (Part.PREY, Part.RIVAL) for chain in fight.chains(part)[:1]
    )
    is_seki = prey_lives and (verdict.owners[sketch[Part.RIVAL]] != defender).any()
    if is_seki or (is_far and not _hangs_on_a_far_point(fight, verdict)):
        raise MisfitError
    komi = deciding_komi(verdict.game, verdict.owners, winner, stake)
    game = set_up(verdict.game.stones(), verdict.game.to_move, DEFAULT_RULES, komi)
    return [Problem(game, winner, verdict.urgent)]


def _approach(fight: Fight) -> None:
    """Let the side that is behind take liberties, until one move decides."""
    for _ in range(MOST_APPROACHES):
        if (verdict := fight.verdict()).urgent.any():
            return
        behind = fight.defender.opponent if verdict.prey_lives else fight.defender
        fight.give_turn(behind)
        fight.play(int(one_of(fight.attacks(), fight.sketch.random).argmax()))
    raise MisfitError


def _hangs_on_a_far_point(fight: Fight, verdict: Verdict) -> bool:
    """Say whether one more stone, far from the right moves, would take the mover's win."""
    stones, mover = verdict.game.stones(), verdict.game.to_move
    far = fight.sketch[ARENA] & (stones == 0) & (distances(verdict.urgent) >= FAR)
    for point in np.flatnonzero(far):
        for colour in Colour:
            changed = stones.copy()
            changed.flat[point] = colour
            game = set_up(changed, mover, DEFAULT_RULES)
            if replace(fight, game=game, tight=game).verdict().prey_lives != verdict.prey_lives:
                return True
    return False


def ladder_pair(
    sketch: Sketch, shape: str, hunter_moves: bool, reader: FightReader, decoys: int = 0
) -> list[Problem]:
    """Draw a `straight`, `bent` or `edge` ladder that works, and the same with its breaker.

    Both have `decoys` more breakers, each of which a stone of the hunter's has made useless.
    """
    random, defender = sketch.random, any_colour(sketch.random)
    head = ladder(sketch, int(random.integers(*PREY_SIZES)), on_edge=shape == "edge")
    stones, spots = lane(sketch, head, shape, defender)
    exit_ = liberties_of(set_up(stones, defender, DEFAULT_RULES), head)
    if hunter_moves:
        stones[exit_] = defender
    first = defender.opponent if hunter_moves else defender
    for _ in range(decoys):
        stones = _with_decoy(
            stones, spots & (distances(exit_) >= NEAREST_DECOY), head, first, random
        )
        spots &= stones == 0
    caught = set_up(stones, first, DEFAULT_RULES)
    spots &= (distances(exit_) >= FAR_BREAKER) & (shape != "bent" or _off_line(sketch, head))
    free = set_up(stones + defender * one_of(spots, random), first, DEFAULT_RULES)
    is_caught, ataris = read(caught, head)
    open_chase(reader, free, LADDER_NODES)
    if not is_caught or not reader.proves(free, head, defender):
        raise MisfitError
    if hunter_moves:
        escapes = reader.moves_that_prove(caught, head, defender)
        if (legal_points(caught) & ~escapes & ~ataris).any():  # a net might do as well
            raise MisfitError
    owners = defender * sketch[Part.PREY, Part.DAME]
    stake = round(SAFE_STAKE * count(sketch[Part.PREY]))
    caught.komi = free.komi = deciding_komi(free, owners, defender, stake)
    return [
        Problem(caught, defender.opponent, ataris),
        Problem(free, defender, exit_ & (not hunter_moves)),
    ]


def _with_decoy(
    stones: np.ndarray, spots: np.ndarray, head: int, first: Colour, random: np.random.Generator
) -> np.ndarray:
    """Add a breaker on one of the `spots`, and a hunter's stone that makes it useless."""

    def works(board: np.ndarray) -> bool:
        return read(set_up(board, first, DEFAULT_RULES), head)[0]

    defender = Colour(stones.flat[head])
    for _ in range(DECOY_TRIES):
        breaker = one_of(spots, random)
        broken = stones + defender * breaker
        mended = broken + defender.opponent * one_of(around(breaker, 2) & (broken == 0), random)
        if not works(broken) and works(mended):
            return mended
    raise MisfitError


def _off_line(sketch: Sketch, head: int) -> np.ndarray:
    rows, columns = np.indices(sketch.shape)
    row, column = divmod(head, sketch.shape[1])
    return abs((rows - row) - (columns - column)) >= LEAST_BEND
