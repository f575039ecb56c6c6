"""When to resign a game of Go."""

from collections import deque

import numpy as np

from engine.games.go.game import Go
from engine.play.settings import PlayerSettings
from engine.search.candidates import Summary

# These two, and the rout, hold where the settings are silent.
STREAK = 3  # own moves in a row that must look lost
EARLIEST = 0.2  # of the board filled with stones
# So far behind, as a share of the board, that one look is enough.
ROUT = 0.15
ROUT_WIN_RATE_SHARE = 0.25
# White expects each handicap stone to hand back this share of the board, until it is this full.
HANDICAP_STONE_WORTH = 0.04
HANDICAP_PATIENCE = 0.7
REMEMBERED = 256


class Resigner:
    """Decides when to give up."""

    def __init__(self) -> None:
        # Histories rather than a count, since some controllers replay the game before each move.
        self._lost: deque[int] = deque(maxlen=REMEMBERED)

    def gives_up(self, game: Go, outlook: Summary, settings: PlayerSettings) -> bool:
        sign, turn = game.to_move.sign, len(game.history)
        threshold, streak = (
            settings.resign_below * settings.resigns,
            settings.resign_turns or STREAK,
        )
        win_rate, deficit = (1 + sign * outlook.value) / 2, -sign * outlook.lead
        filled = np.count_nonzero(game.stones()) / game.points
        if sign < 0 and game.handicap:
            if filled < HANDICAP_PATIENCE / 2:
                return False
            patience = max(1 - filled / HANDICAP_PATIENCE, 0)
            deficit -= game.handicap * HANDICAP_STONE_WORTH * game.points * patience
        knows_score = outlook.lead != 0 or outlook.stdev != 0
        if (
            not threshold
            or win_rate >= threshold
            or (knows_score and deficit < settings.resign_deficit)
        ):
            return False
        after = settings.resign_after
        is_early = filled < EARLIEST if after is None else turn < after * game.points
        if is_early:
            return False
        keys = [hash((game.start, *game.history[: turn - 2 * ago])) for ago in range(streak)]
        self._lost.append(keys[0])
        is_rout = win_rate < ROUT_WIN_RATE_SHARE * threshold and deficit > ROUT * game.points
        if is_rout and settings.resign_turns is None:
            return True
        return turn >= 2 * (streak - 1) and all(key in self._lost for key in keys)
