"""Problems about rings, long groups and races, on boards where all else is pass-alive."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.games.colour import Colour
from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import FightReader
from training.data.fights import surroundings
from training.data.fights.fight import Fight, Verdict, any_colour, set_up
from training.data.fights.problem import Problem, deciding_komi
from training.data.fights.shapes import MisfitError, count, distances, one_of
from training.data.fights.sketch import ARENA, Part, Sketch

NODES = 2_000_000
MOST_APPROACHES = 8
LONG = 16  # stones of the prey, at least
FAR = 6  # steps from every right move to a point that decides the fight


def group_problem(
    sketch: Sketch,
    draw: Callable[[Sketch], None],
    reader: FightReader,
    prey_lives: bool,
    asks_move: bool,
    is_far: bool,
) -> list[Problem]:
    """Raises MisfitError more often than not."""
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
    """The side that is behind takes liberties, until one move decides."""
    for _ in range(MOST_APPROACHES):
        if (verdict := fight.verdict()).urgent.any():
            return
        behind = fight.defender.opponent if verdict.prey_lives else fight.defender
        fight.give_turn(behind)
        fight.play(int(one_of(fight.attacks(), fight.sketch.random).argmax()))
    raise MisfitError


def _hangs_on_a_far_point(fight: Fight, verdict: Verdict) -> bool:
    """Whether one more stone, far from the right moves, would take the win from the mover."""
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
