"""Go's choices in self-play: the rules, the komi, the move cap, and the final count."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import adjacent
from engine.games.go.rules import DEFAULT_RULES
from engine.records.result import Result
from training.data.komi_labels import result_curve
from training.environments.environment import Environment
from training.environments.episode import Episode, Outcome, Terms

# Dead stones must be captured, so that no result rests on the opinion of an untrained network.
# Stored games are replayed under these rules: to change them, add a term.
RULES = replace(DEFAULT_RULES, friendly_pass=False)
USUAL_KOMI, KOMI_SPREAD = 7.0, 2.0
WILD_SHARE, WILD_SPREAD = 0.25, 1.5  # of the games; and their spread, in sides of the board
MOVES_PER_POINT = 3
STARTS_KEPT = 128


class GoEnvironment(Environment[Go]):
    """Go under area scoring, at a komi that varies."""

    def __init__(self, size: int) -> None:
        self.blank = Go(size)
        self.move_cap = MOVES_PER_POINT * self.blank.points
        # An odd komi can decide a game at once, but its moves still teach how to take points.
        self.first_resignation = self.blank.points // 2

    def draw_terms(self, random: np.random.Generator) -> Terms:
        spread = WILD_SPREAD * self.blank.width if random.random() < WILD_SHARE else KOMI_SPREAD
        limit = self.blank.points - 0.5
        return {"komi": min(max(round(2 * random.normal(USUAL_KOMI, spread)) / 2, -limit), limit)}

    def start(self, terms: Terms) -> Go:
        return _empty_board(self.blank.width, terms["komi"]).copy()

    def outcome(self, game: Go) -> Outcome:
        score, stones = game.area_score(), game.stones()
        owners = _reach(stones, Colour.BLACK).astype(np.int8) - _reach(stones, Colour.WHITE)
        return Outcome(int(np.sign(score)), score, owners.ravel())

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        winner, score, owners = episode.outcome
        ownership, counted = np.zeros(len(turned)), np.array(float(score is not None))
        if counted:
            ownership[turned] = sign * owners
        by_resignation = Result(Colour.BLACK if winner > 0 else Colour.WHITE)
        result = by_resignation if score is None else Result.from_lead(score)
        curve, known = result_curve(result, episode.terms["komi"])
        return {
            "ownership": ownership,
            "ownership_weight": counted,
            "margin": np.array(sign * (score or 0.0)),
            "score_weight": counted,
            "komi_value": curve,
            "komi_value_weight": known.astype(float),
        }


@lru_cache(STARTS_KEPT)
def _empty_board(size: int, komi: float) -> Go:
    return Go(size, rules=RULES, komi=komi, handicap=0)


def _reach(stones: np.ndarray, colour: Colour) -> np.ndarray:
    """Mark the colour's stones, and the empty points from which an empty path leads to one."""
    reached, empty = stones == colour, stones == 0
    while (new := adjacent(reached) & empty & ~reached).any():
        reached |= new
    return reached
