"""Mining fights from records or a network's own games, and keeping those that it gets wrong.

Each fight gets a frame of pass-alive stones, and a komi at which the attacker wins only by killing
everything. So the proof covers the whole board, and its moves are the only ones that win the game.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, regions
from engine.games.go.tactics.fight import Fight, Prover
from engine.games.go.tactics.groups import Survey
from engine.games.go.tactics.life import Reading, Result
from engine.play.go.player import GoPlayer
from engine.play.go.solving import Solution
from engine.records import go
from engine.records.tree import Node
from engine.tools.regress.frame import walled_in
from engine.tools.regress.position import Position
from engine.tools.solve.record import add_solution

OWN_SIZE = 13  # of the network's own games
FIRST_MOVE, LAST_MOVE, EVERY = 0.35, 0.95, 0.08  # when a game is looked at, in moves for each point
TEMPERATURE = 1.2  # loose play leaves more groups in trouble
LEAST_TARGET, LEAST_ROOM, MOST_ROOM = 4, 9, 18  # stones, and empty points in the region
TRIES, MOST_CHANGES = 50, 3  # variations without a harder one, and points changed in each
LOW_PRIOR = 0.15  # the most for the answers together
MOST_ANSWERS = 2
LEAST_RIVAL = 3  # stones of the attacker's that die with a wrong move, for a capturing race
NODES = 20_000  # for a problem


class Mined(NamedTuple):
    """A problem that the player failed."""

    kind: str  # "kill", "live", "seki" or "race"
    record: Node


class Solved(NamedTuple):
    """A variation of a fight, with its answers and the policy's share for them."""

    game: Go
    solution: Solution
    prior: float

    @property
    def difficulty(self) -> float:
        """A search is misled where the answers are unlikely, and take much reading."""
        return math.sqrt(self.solution.nodes) / self.prior


def own_game(player: GoPlayer, random: np.random.Generator) -> Go:
    """Play a game by the policy alone."""
    game = Go(OWN_SIZE)
    while not game.is_over and len(game.history) < LAST_MOVE * game.points:
        policy = player.evaluate_raw(game).policy.astype(float) ** (1 / TEMPERATURE)
        game.play(int(random.choice(len(policy), p=policy / policy.sum())))
    return game


def mine(
    player: GoPlayer, played: Go, random: np.random.Generator, prover: Prover
) -> Iterator[Mined]:
    """Give the problems in a game that `player` fails."""
    targets: set[int] = set()  # one problem for each group
    for game in _positions(played):
        stones = game.stones()
        views = {first: player.evaluate_raw(game.with_turn(first)).ownership for first in Colour}
        survey = Survey(game, {first: view.reshape(stones.shape) for first, view in views.items()})
        for group in survey.groups(least_size=LEAST_TARGET):
            room = np.count_nonzero(group.fight.region & (stones == 0))
            if LEAST_ROOM <= room <= MOST_ROOM and not group.stones.flat[list(targets)].any():
                targets.add(group.fight.target)
                if problem := _problem(player, prover, group.fight, random):
                    yield problem


def _positions(played: Go) -> Iterator[Go]:
    start = Position.of(played)
    for moves in np.arange(FIRST_MOVE, LAST_MOVE, EVERY) * played.points:
        if moves < len(played.history):
            yield cast(Go, replace(start, history=start.history[: int(moves)]).build())


def _problem(
    player: GoPlayer, prover: Prover, fight: Fight, random: np.random.Generator
) -> Mined | None:
    """The hardest variation of a fight, if the player fails it."""
    hardest = _hardest(player, prover, fight, random)
    if hardest is None or hardest.prior > LOW_PRIOR:
        return None
    game = hardest.game
    # The move of `suggest` itself may be a resignation.
    if player.suggest(game).analysis.candidates[0].move in hardest.solution.moves:
        return None
    record = go.from_game(game, PL=game.to_move.letter)
    add_solution(record, game, hardest.solution)
    return Mined(_kind(prover, _in(game, fight), hardest.solution), record)


def _hardest(
    player: GoPlayer, prover: Prover, fight: Fight, random: np.random.Generator
) -> Solved | None:
    """Frame a fight and vary it at random, going on from each variation that is harder."""
    (height, width), setup = fight.stones.shape, tuple(as_setup(fight.stones * fight.region))
    inner = Position(Go.name, width, height, fight.mover, setup)
    framed = walled_in(inner, fight.region, fight.defender.opponent)
    hardest: Solved | None = None
    tries, seen = 0, set[Position]()
    while framed and (tries := tries + 1) <= TRIES:
        position = _variation(Position.of(hardest.game) if hardest else framed, fight, random)
        solved = None if position in seen else _solved(player, prover, position, fight)
        seen.add(position)
        if solved and (hardest is None or solved.difficulty > hardest.difficulty):
            hardest, tries = solved, 0
    return hardest


def _solved(player: GoPlayer, prover: Prover, position: Position, fight: Fight) -> Solved | None:
    try:
        game = cast(Go, position.build())
    except MiaiError:  # a chain with no liberty
        return None
    prover.reset(NODES)
    if (solution := _solution(prover, _in(game, fight))) is None:
        return None
    return Solved(game, solution, player.evaluate_raw(game).policy[list(solution.moves)].sum())


def _in(game: Go, fight: Fight) -> Fight:
    return Fight(game.stones(), game.to_move, fight.target, fight.region)


def _kind(prover: Prover, fight: Fight, solution: Solution) -> str:
    if solution.result == "seki":
        return "seki"
    attacker, target = fight.defender.opponent, np.zeros_like(fight.region)
    target.flat[fight.target] = True
    beside = adjacent(flood(target, fight.stones == fight.defender))
    prover.reset(NODES)
    for rival in regions(flood(beside, fight.stones == attacker)):
        if np.count_nonzero(rival) >= LEAST_RIVAL and fight.region[rival].all():
            race = Reading(prover, fight._replace(target=int(rival.argmax())))
            if (
                race.achieves((), race.clean_win)
                and race.achieves(race.passed, race.clean_win) is False
            ):
                return "race"
    return "kill" if solution.result == "dead" else "live"


def _variation(framed: Position, fight: Fight, random: np.random.Generator) -> Position:
    """The position with a few points of the fight changed at random, and either side to move."""
    stones = np.zeros_like(fight.stones)
    for colour, point in framed.setup:
        stones.flat[point] = colour
    points = [point for point in np.flatnonzero(fight.region) if point != fight.target]
    for point in random.choice(points, 1 + random.integers(MOST_CHANGES)):
        stones.flat[point] = random.choice(len(Colour) + 1)
    mover = list(Colour)[random.integers(len(Colour))]
    return replace(framed, setup=tuple(as_setup(stones)), to_move=mover)


def _solution(prover: Prover, fight: Fight) -> Solution | None:
    """None unless one or two moves win cleanly, and every other is proved to lose the game."""
    reading = Reading(prover, fight)
    if not reading.achieves((), reading.clean_win):
        return None
    # The frame leaves no ko threats, so whoever takes a ko first wins it.
    is_defending = fight.mover is fight.defender
    enough = Result.DEFENDERS_KO if is_defending else Result.ATTACKERS_KO
    legal = np.flatnonzero(reading.legal).tolist()
    if reading.achieves(reading.passed, enough) is not False or not reading.try_moves(
        legal, enough
    ):
        return None
    moves = [move for move in legal if reading.achieves((move,), enough, nodes=0)]
    if len(moves) > MOST_ANSWERS or not all(
        reading.achieves((m,), reading.clean_win) for m in moves
    ):
        return None
    for chain in regions(fight.stones * fight.region == fight.defender):
        # No other chain may live after a move that kills the target, or fails to save it.
        other = Reading(prover, fight._replace(target=int(chain.argmax())))
        checked = [*(set(legal) - set(moves)), fight.pass_move] if is_defending else moves
        if any(other.achieves((move,), enough) is not (not is_defending) for move in checked):
            return None
    if not reading.settle():
        return None
    result = reading.assured()
    return Solution(
        moves[0],
        status="seki" if result is Result.SEKI else "unsettled",
        result=result.word,
        proved=True,
        defender=fight.defender,
        target=fight.target,
        region=tuple(np.flatnonzero(fight.region).tolist()),
        moves=tuple(moves),
        lines=tuple((move,) for move in moves),
        nodes=prover.nodes,
    )
