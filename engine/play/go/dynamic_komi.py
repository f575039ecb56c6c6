"""Dynamic komi: searching a lopsided game as if it were closer (Wu et al., arXiv 1705.10701).

A method turns what one search found into the extra komi of the same player's next search. Extra
komi is White's, like the real one, and so a method need not know which side it plays.
docs/players/komi.md says which of the formulas are our own reading of the paper.
"""

import math
from collections.abc import Callable

from engine.errors import MiaiError
from engine.evaluation.evaluators import ScoreEstimate
from engine.evaluation.go.evaluators import keeps_curve
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import Scoring
from engine.networks.contract import Contract
from engine.play.settings import USUAL_DYNAMIC_KOMI, PlayerSettings

LOWEST, HIGHEST = 0.45, 0.55  # the win rates between which a game is still contended
# The komi rate falls through a half when the moves played are this share of the board's points.
RATE_MIDPOINT, RATE_STEEPNESS = 0.45, 8.0
REMEMBERED = 1024

# From the game, the extra komi of its search, and what that found.
Method = Callable[[Go, float, ScoreEstimate], float]


def komi_rate(game: Go) -> float:
    """The share of a gap to close: nearly 1 at first, and 0 when no time is left to make it up."""
    progress = min(len(game.history) / game.points, 2)
    return 1 / (1 + math.exp(RATE_STEEPNESS * (progress - RATE_MIDPOINT)))


def ml_dk(game: Go, extra: float, found: ScoreEstimate) -> float:
    """Look up the nearest komi at which the game is contended, and go part of the way there."""
    assert found.curve
    chance = found.curve.at(game.komi)
    if LOWEST <= chance <= HIGHEST:
        return 0.0
    contended = found.curve.komi_for(min(max(chance, LOWEST), HIGHEST))
    return komi_rate(game) * (contended - game.komi)


def vs_m(game: Go, extra: float, found: ScoreEstimate) -> float:
    """Value-based: one point against whoever leads at the komi in use."""
    assert found.curve
    chance = found.curve.at(game.komi + extra)
    return extra + (chance > HIGHEST) - (chance < LOWEST)


def ss_r(game: Go, extra: float, found: ScoreEstimate) -> float:
    """Score-based: close part of the gap to the rollouts' mean lead."""
    return extra + komi_rate(game) * (found.rollout_lead - extra)


def ss_b(game: Go, extra: float, found: ScoreEstimate) -> float:
    """The same with the board evaluation, which is the sum of the ownership."""
    lead = float(found.ownership.sum()) - game.total_komi
    if game.rules.scoring is Scoring.TERRITORY:  # that is area less the stones played
        played = game.position.stones_played
        lead -= int(played[Colour.BLACK] - played[Colour.WHITE])
    return extra + komi_rate(game) * (lead - extra)


def ss_m(game: Go, extra: float, found: ScoreEstimate) -> float:
    return (ss_r(game, extra, found) + ss_b(game, extra, found)) / 2


METHODS: dict[str, Method] = {
    "ml-dk": ml_dk,
    "ss-r": ss_r,
    "ss-b": ss_b,
    "ss-m": ss_m,
    "vs-m": vs_m,
}


class DynamicKomi:
    """Keeps each plan under the history that it was made for.

    So `undo` goes back to an earlier plan, a controller may replay the game before each move, and
    pondering can use the komi of the move that will follow.
    """

    def __init__(self, contract: Contract, settings: PlayerSettings) -> None:
        name = settings.dynamic_komi or USUAL_DYNAMIC_KOMI
        lack = _lack(name, contract, settings) if name in METHODS else None
        if lack and settings.dynamic_komi:
            raise MiaiError(f"dynamic komi by {name} needs a network with {lack}")
        self._method = None if lack else METHODS.get(name)
        self._plans: dict[int, float] = {}

    def now(self, game: Go, first: ScoreEstimate) -> float:
        """The extra komi for this move. With no plan, the first evaluation stands for a search."""
        planned = self.planned(game, moves_ago=len(Colour))
        return self._next(game, 0.0, first) if planned is None else planned

    def planned(self, game: Go, moves_ago: int) -> float | None:
        turn = len(game.history) - moves_ago
        if not self._method or turn < 0:
            return None
        return self._plans.get(_key(game, turn, game.history[turn].colour))

    def plan(self, game: Go, extra: float, found: ScoreEstimate | None) -> None:
        """Plan the komi of the mover's next search. With nothing `found`, that is the real komi."""
        if self._method:
            key = _key(game, len(game.history), game.to_move)
            self._plans[key] = self._next(game, extra, found) if found else 0.0
            if len(self._plans) > REMEMBERED:
                del self._plans[next(iter(self._plans))]

    def forget(self) -> None:
        self._plans.clear()

    def _next(self, game: Go, extra: float, found: ScoreEstimate) -> float:
        """Whole points, so that a small change of mind does not cost the tree."""
        wanted = self._method(game, extra, found) if self._method else 0.0
        return float(round(min(max(wanted, -game.points), game.points)))


def _lack(name: str, contract: Contract, settings: PlayerSettings) -> str | None:
    if not keeps_curve(contract, settings.evaluation):
        return "a komi head or a score head"
    if name in ("ss-b", "ss-m") and not ("ownership" in contract.heads or settings.uct):
        return "an ownership head"
    return None


def _key(game: Go, turn: int, mover: Colour) -> int:
    return hash((game.start, mover, *game.history[:turn]))
