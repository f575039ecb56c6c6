"""The pace of play beside the clock's, by KataGo's rules: haste, and a wait like a person's."""

import math
import time
from collections import deque

import numpy as np

from engine.games.game import Game
from engine.play.clock import Budget
from engine.play.request import Analysis, Request
from engine.play.settings import PlayerSettings

WINNING_TURNS = 3  # that must all look won
LEAST_VISITS = 2
LEAST_SURPRISE = 0.1  # added to a move's prior, so that no move waits over five times the scale
WAIT_SHAPE = 2.0  # of the gamma distribution
POLL_SECONDS = 0.02


class Pace:
    """Remembers how the game has been going, to decide when a search may be cut short."""

    def __init__(self) -> None:
        self._values: deque[float] = deque(maxlen=WINNING_TURNS)  # for Black, after our searches
        self._moves_played = 0  # at the last of them

    def note(self, analysis: Analysis) -> None:
        self._values.append(analysis.root.value)
        self._moves_played = len(analysis.game.history)

    def hurried(self, game: Game, request: Request, settings: PlayerSettings) -> Request:
        """Shorten a search after the opponent's pass, or in a game that has long looked won."""
        if len(game.history) < self._moves_played:  # another game, or moves were taken back
            self._values.clear()
        share = _share_after_passes(game, settings) * self._share_when_winning(game, settings)
        if share == 1:
            return request

        def fewer(count: int | None) -> int | None:
            return count and min(max(math.ceil(share * count), LEAST_VISITS), count)

        usual, longest, saves_time = request.budget or Budget()
        usual, longest = (each if each == math.inf else share * each for each in (usual, longest))
        return request._replace(
            visits=fewer(request.visits),
            playouts=fewer(request.playouts),
            budget=Budget(usual, longest, saves_time),
        )

    def _share_when_winning(self, game: Game, settings: PlayerSettings) -> float:
        if len(self._values) < WINNING_TURNS or settings.winning_value >= 1:
            return 1.0
        least = min(game.to_move.sign * value for value in self._values)
        sureness = (least - settings.winning_value) / (1 - settings.winning_value)
        return 1 + min(max(sureness, 0), 1) * (settings.search_when_winning - 1)


def _share_after_passes(game: Game, settings: PlayerSettings) -> float:
    passes = [move == game.pass_move for _, move in game.history[:-4:-2]]  # the opponent's last two
    if passes == [True, True]:
        return settings.search_after_two_passes
    return settings.search_after_pass if passes[:1] == [True] else 1.0


def wait(
    analysis: Analysis,
    move: int,
    request: Request,
    settings: PlayerSettings,
    rng: np.random.Generator,
) -> None:
    """Sleep before a move: the less expected it is, the longer, but never past its usual time."""
    policy = analysis.human.policy if analysis.human else analysis.policy
    prior = float(policy[move]) if move < len(policy) else 0.0  # Hex's swap has none
    mean = settings.delay / 2 / (prior + LEAST_SURPRISE)
    seconds = min(rng.gamma(WAIT_SHAPE, mean / WAIT_SHAPE), settings.delay_max)
    budget = request.budget or Budget()
    budget = budget.capped(budget.usual)
    if settings.move_time is not None:
        budget = budget.capped(settings.move_time)
    end = min(time.monotonic() + seconds, request._replace(budget=budget).deadline())
    while (left := end - time.monotonic()) > 0 and not request.should_stop():
        time.sleep(min(left, POLL_SECONDS))
