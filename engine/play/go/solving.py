"""Solving life and death: the network finds the fight, and the proof search decides it.

    solution = solve(network, game, group=game.parse_move("C3"), seconds=2)

1. Short local searches, with each side first, show which stones hang on the move.
2. The likeliest group is read out in a tight region. If the move makes no difference to it, so is
   the next. The network orders the moves wherever the proof search has spent long.
3. The region is widened where the proof met its boundary, and read again, while time allows.
4. The local search chooses among the moves that work. With no proof, its choice is the answer.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.network import check_fit
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import flood, grown
from engine.games.go.tactics.fight import Fight, Prover
from engine.games.go.tactics.groups import Group, Survey
from engine.games.go.tactics.life import Line, Reading, Result
from engine.networks.network import Network
from engine.play.go.local_search import LocalSearch

DEFAULT_SECONDS = 10.0
DEFAULT_MEMORY = 400 << 20  # bytes
TABLE_SHARE, TREE_SHARE = 0.6, 0.18  # of the memory; there are two trees
# The shares of the time by which each stage ends, at the latest.
SURVEYED, FOUND, WIDENED, TRIED, LISTED, CHOSEN = 0.18, 0.6, 0.65, 0.8, 0.87, 0.95
LEAST_VISITS, SURVEY_VISITS, CHOOSING_VISITS = 12, 600, 1500
PLAYABLE_STEPS, GROUP_STEPS = 3, 4  # from any stone, and from a named group
MOST_GROUPS, LEAST_STAKE = 4, 0.3  # that are read, and their share of the greatest stake
ELSEWHERE = 0.5  # what a stake counts for, away from the local search's first choice
WIDENINGS = 3
SMALL_STAKE = 1.5  # stones. For less, the local search may well prefer to give them up
LEAST_PROVED = 4  # stones whose proved fate is worth a move, however settled the network finds it
SIDE_NODES = 30_000  # for the other chains in a fight
LEAST_OTHER = 3  # stones of a chain elsewhere that is worth a mention
TEMPTING, REPLIES = 3, 3  # wrong moves that are refuted, and replies shown to the right one
CLEAR_SWING = 0.25  # of ownership, from which a guess calls a group unsettled


class Solution(NamedTuple):
    """What is known of a group. Points and moves are numbered as in `Game`."""

    move: int  # the best, or the best guess. With nothing at stake it is only a good local move
    status: str = "alive"  # or "dead", "seki", "ko", or "unsettled" if the mover wins it outright
    result: str = "alive"  # or "dead", "seki" or "ko", after best play
    proved: bool = False  # whether a search of all of `region` bears out the status and the move
    takes_ko_first: Colour | None = None  # the side that wins the ko if neither has a threat
    defender: Colour | None = None  # None if no group is in doubt
    target: int | None = None  # a stone of the chain whose capture is meant by "dead"
    group: tuple[int, ...] = ()  # the stones that share its fate
    region: tuple[int, ...] = ()  # the points in play. Stones elsewhere are taken to be safe
    walls: tuple[int, ...] = ()  # empty points around it that are taken for the attacker's stones
    moves: tuple[int, ...] = ()  # all that are proved to get the result, if it takes a move
    wrong_moves: tuple[int, ...] = ()  # all that are proved not to
    lines: tuple[Line, ...] = ()  # the main line, then other replies and other moves that work
    refutations: tuple[Line, ...] = ()  # each begins with a tempting move that fails
    others: tuple[int, ...] = ()  # a stone of each other group that seems to be at stake
    nodes: int = 0
    visits: int = 0

    @property
    def is_at_stake(self) -> bool:
        """Whether the player to move can change the group's fate, as far as is known."""
        return bool(self.moves) or (not self.proved and self.status == "unsettled")

    def in_words(self, game: Go) -> dict[str, Any]:
        """The fields by name, with vertices for points and letters for colours."""

        def named(value: Any) -> Any:
            if isinstance(value, Colour):
                return value.letter
            if isinstance(value, tuple):
                return tuple(map(named, value))
            return game.format_move(value) if type(value) is int else value

        counts = {"nodes": self.nodes, "visits": self.visits}
        return {name: named(v) for name, v in self._asdict().items() if name not in counts} | counts


def solve(
    network: Network,
    game: Go,
    group: int | None = None,
    seconds: float = DEFAULT_SECONDS,
    *,
    memory: int = DEFAULT_MEMORY,
    threads: int = 1,
    clock: Callable[[], float] = time.monotonic,
) -> Solution:
    """Read out the group with a stone on `group`, or else the one that is most at stake.

    It takes about `seconds` by the `clock` at most, and `memory` bytes. A second thread searches
    with the network meanwhile. Raises MiaiError for an empty board, or if `group` holds no stone.
    """
    stones = game.stones()
    if not stones.any():
        raise MiaiError("the board is empty, so there is nothing to solve")
    if group is not None and not (0 <= group < game.points and stones.flat[group]):
        where = f"on {game.format_move(group)}" if 0 <= group < game.points else "off the board"
        raise MiaiError(f"there is no stone {where}")
    if "ownership" not in network.contract.heads:
        raise MiaiError("solving needs a network with an ownership head")
    check_fit(network.contract, game)
    return _Solver(network, game, group, seconds, memory, clock).solve(threads)


class _Solver:
    def __init__(
        self,
        network: Network,
        game: Go,
        named: int | None,
        seconds: float,
        memory: int,
        clock: Callable[[], float],
    ) -> None:
        self._game, self._clock, self._began, self._seconds = game, clock, clock(), seconds
        self._is_named = named is not None
        playable, weights = _area(game.stones(), named)
        ownership, visits = {}, SURVEY_VISITS if named is None else SURVEY_VISITS // 4
        for share, first in (0.35, game.to_move.opponent), (1.0, game.to_move):
            turned = game.with_turn(first)
            self._search = LocalSearch(network, turned, playable, weights, int(TREE_SHARE * memory))
            self._think(share * SURVEYED, share * visits)
            ownership[first] = self._search.ownership(self._ranked()[0])
        self._survey = Survey(game, ownership)
        self._all_groups = self._survey.groups()
        self._groups = self._all_groups if named is None else [self._survey.group_at(named)]
        self._prover = Prover(int(TABLE_SHARE * memory))
        self._prover.clock, self._prover.adviser = clock, self._advise
        self._order = self._ranked()

    def solve(self, threads: int) -> Solution:
        if not self._groups:
            self._think(CHOSEN)
            return self._guess(None, None)
        with self._thinking_meanwhile(threads > 1):
            group, reading = self._find_fight()
            moves = self._working_moves(group, reading)
            others = self._others_at_stake(group)
        is_overlooked = bool(moves) and group.size >= LEAST_PROVED
        is_binding = self._is_named or group.stake >= SMALL_STAKE or is_overlooked
        choices = (moves or self._unrefuted(reading)) if is_binding else []
        if choices:
            self._search.restrict(choices)
        if moves and is_binding:
            self._think(CHOSEN, CHOOSING_VISITS if len(moves) > 1 else 0)
        elif not (self._is_named and reading.is_urgent() is False):
            self._think(CHOSEN)
        return self._solution(group, reading, moves)._replace(others=others)

    def _time(self, share: float) -> float:
        return self._began + share * self._seconds

    def _think(self, until: float, visits: float = np.inf) -> None:
        search, deadline = self._search, self._time(until)
        search.run(lambda: search.visits >= (visits if self._clock() < deadline else LEAST_VISITS))

    @contextlib.contextmanager
    def _thinking_meanwhile(self, is_wanted: bool) -> Iterator[None]:
        done = threading.Event()
        thinker = threading.Thread(target=self._search.run, args=(done.is_set,), daemon=True)
        if is_wanted:
            thinker.start()
        try:
            yield
        finally:
            done.set()
            if is_wanted:
                thinker.join()

    def _ranked(self) -> list[int]:
        """The local search's first moves, the best first. A pass comes last."""
        moves = [option.move for option in self._search.options()]
        return sorted(moves, key=lambda move: move == self._game.pass_move)

    def _advise(self, stones: np.ndarray, mover: Colour) -> np.ndarray | None:
        policy = self._search.policy(stones, mover)
        return None if policy is None else policy * self._prover.fight.region

    def _find_fight(self) -> tuple[Group, Reading]:
        """The first group on which the move has a bearing, or else the likeliest."""
        favourite = min(self._order[0], self._game.points - 1)  # it may have only a pass

        def weight(group: Group) -> float:
            """The local search hints which fight is urgent, though its move may only be forcing."""
            return group.stake * (1.0 if group.fight.region.flat[favourite] else ELSEWHERE)

        groups = sorted(self._groups, key=weight, reverse=True)
        least, read = LEAST_STAKE * weight(groups[0]), []
        for group in (each for each in groups[:MOST_GROUPS] if weight(each) >= least):
            read.append((group, self._read_widely(group.fight)))
            if read[-1][1].is_urgent() is not False:
                return read[-1] if read[-1][1].is_urgent() else read[0]
        return read[0]

    def _read_widely(self, fight: Fight) -> Reading:
        """The reading in the widest region that could be finished, or else in the first."""
        self._prover.deadline = self._time(FOUND)
        reading = Reading(self._prover, fight)
        if not self._read(reading):
            return reading
        for step in range(WIDENINGS):
            wider = self._survey.widened(reading.fight, reading.zone, only_edge=step == 0)
            if wider is not None:
                now = self._clock()  # a group that seems settled must leave time for the others
                share = 1.0 if reading.is_urgent() or self._is_named else 0.3
                self._prover.deadline = now + share * (self._time(WIDENED) - now)
                if not self._read(again := Reading(self._prover, wider)):
                    break
                reading = again
        return reading

    def _read(self, reading: Reading) -> bool:
        """Find the result, whether it takes a move, and whether the favourite move gets it."""
        reading.settle()
        result = reading.assured()
        reading.achieves(reading.passed, result)
        if reading.is_urgent():
            reading.winning_move(result)
            if not reading.try_moves(self._legal(reading)[:1], result):
                return False
        return reading.bounds().is_exact and reading.is_urgent() is not None

    def _legal(self, reading: Reading) -> list[int]:
        """The moves in the region, the likeliest first."""
        legal = reading.legal.ravel() & self._game.legal_moves()[:-1]
        moves = dict.fromkeys([*self._order, *np.flatnonzero(legal).tolist()])
        return [move for move in moves if move != self._game.pass_move and legal[move]]

    def _working_moves(self, group: Group, reading: Reading) -> list[int]:
        """Those that get the result, and are the best for other chains and the least in doubt."""
        self._prover.deadline = self._time(LISTED)
        if reading.is_urgent() is False:
            return []
        result = reading.assured() if reading.is_urgent() else reading.hoped()
        self._prover.deadline = self._time(TRIED)
        reading.try_moves(self._legal(reading), result)
        self._prover.deadline = self._time(LISTED)
        moves = [m for m in self._legal(reading) if reading.achieves((m,), result, 0)]
        for fight, is_same_group in self._side_fights(group, reading.fight):
            if len(moves) > 1:
                side = Reading(self._prover, fight)
                wanted = result if is_same_group else side.clean_win
                moves = [m for m in moves if side.achieves((m,), wanted, SIDE_NODES)] or moves
        return moves

    def _side_fights(self, group: Group, fight: Fight) -> Iterator[tuple[Fight, bool]]:
        """What tells apart several moves that work, and whether it is about the same group."""
        for other in self._all_groups:
            target = other.fight.target
            if other.size > 1 and fight.region.flat[target] and target != fight.target:
                is_member = bool(group.stones.flat[target])
                if (
                    other.fight.defender is fight.defender
                    or other.stake > LEAST_STAKE * group.stake
                ):
                    yield fight._replace(target=target), is_member
        yield self._survey.hardest(fight), True

    def _others_at_stake(self, main: Group) -> tuple[int, ...]:
        """A stone of each group in another fight that a quick reading or the survey finds open."""
        taken, found = main.fight.region.copy(), []
        for group in self._groups:
            if group.size < LEAST_OTHER or (taken & group.stones).any():
                continue
            taken |= group.fight.region
            reading = Reading(self._prover, group.fight)
            if not self._prover.is_spent and reading.settle(nodes=SIDE_NODES):
                reading.achieves(reading.passed, reading.assured(), SIDE_NODES)
            is_urgent = reading.is_urgent()
            if is_urgent or (is_urgent is None and group.swing > 2 * CLEAR_SWING):
                found.append(group.fight.target)
        return tuple(found)

    def _unrefuted(self, reading: Reading) -> list[int]:
        """While a win is still hoped for: the moves that are not proved to miss it."""
        if reading.is_urgent() is False:
            return []
        hopes = (move for move in self._order if move != self._game.pass_move)
        return [m for m in hopes if reading.achieves((m,), reading.hoped(), 0) is not False]

    def _solution(self, group: Group, reading: Reading, moves: list[int]) -> Solution:
        guess, move = self._guess(group, reading.fight), self._ranked()[0]
        is_settled = reading.is_urgent() is False
        if not is_settled and move not in moves:
            return guess
        result = reading.assured(() if is_settled else (move,))
        result = max(result, reading.assured(), key=lambda each: reading.is_better(each, result))
        moves = sorted(moves, key=lambda each: each != move)
        tried = [] if is_settled else self._legal(reading)
        wrong = [each for each in tried if reading.achieves((each,), result, 0) is False]
        self._prover.deadline = self._time(1.0)
        lines = reading.play_out((move,), result, REPLIES) if moves else []
        lines += [line for each in moves[1:] for line in reading.play_out((each,), result)]
        refutations = [reading.play_out((each,), result)[0] for each in wrong[:TEMPTING]]
        defender, is_plain = reading.fight.defender, result in (Result.DEAD, Result.ALIVE)
        takers = {Result.ATTACKERS_KO: defender.opponent, Result.DEFENDERS_KO: defender}
        return guess._replace(
            status="unsettled" if is_plain and not is_settled else result.word,
            proved=reading.bounds().is_exact and reading.is_urgent() is not None,
            result=result.word,
            takes_ko_first=takers.get(result),
            moves=tuple(moves),
            wrong_moves=tuple(wrong),
            lines=tuple(map(self._playable, lines)),
            refutations=tuple(map(self._playable, refutations)),
            nodes=self._prover.nodes,
        )

    def _guess(self, group: Group | None, fight: Fight | None) -> Solution:
        """What the local search believes."""
        move = self._ranked()[0]
        line = next(option.line for option in self._search.options() if option.move == move)
        nodes, visits = self._prover.nodes, self._search.evaluated
        blank = Solution(move, lines=(self._playable(line),), nodes=nodes, visits=visits)
        if group is None or fight is None:
            return blank
        held = fight.defender.sign * self._search.ownership(move).flat[fight.target]
        result = "alive" if held > 0 else "dead"
        is_won = (held > 0) == (fight.defender is fight.mover)
        return blank._replace(
            status="unsettled" if is_won and group.swing > CLEAR_SWING else result,
            result=result,
            defender=fight.defender,
            target=fight.target,
            group=_points(group.stones),
            region=_points(fight.region),
            walls=_points(fight.stones != self._game.stones()),
        )

    def _playable(self, line: Line) -> Line:
        """As much of the line as can be played on the real board, which has no walls."""
        game = self._game.copy()
        for length, move in enumerate(line):
            if move == game.pass_move or not game.legal_moves()[move]:
                return line[:length]
            game.play(move)
        return line


def _area(stones: np.ndarray, named: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Where the local search may play, and how much each point counts for it."""
    if named is None:
        return grown(stones != 0, PLAYABLE_STEPS), grown(stones != 0, 1).astype(float)
    seed = np.arange(stones.size).reshape(stones.shape) == named
    area = grown(flood(seed, stones == stones.flat[named]), GROUP_STEPS)
    for colour in Colour:  # a long chain may have its weak point far away
        area |= grown(flood(area, stones == colour), 1)
    return area, area.astype(float)


def _points(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
