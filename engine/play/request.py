"""What a search is asked, and what it answers. Both are plain values."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Game
from engine.play.clock import Budget

if TYPE_CHECKING:  # these import Numba, which GTP's first commands must not wait for
    from engine.evaluation.evaluators import KomiCurve, ScoreEstimate
    from engine.evaluation.network import RawEvaluation
    from engine.search.candidates import Candidate, Summary
    from engine.search.settings import SearchSettings

DEEPEST = np.iinfo(np.int32).max
BEND_REACH = 4.0  # points of komi, over which the bend in a curve fades to a third
BEND_BISECTIONS, MAX_BEND = 22, 40.0  # in logits
SURE = 1e-6  # a chance is kept this far from 0 and 1, so that it has a logit


class Bans:
    """Moves that a user wants left out of a search."""

    def __init__(self, game: Game) -> None:
        self._depths = np.zeros((len(Colour), game.points + 1), np.int32)

    @property
    def depths(self) -> np.ndarray | None:
        """The bans in the form that `Request` takes."""
        return self._depths if self._depths.any() else None

    def avoid(self, colour: Colour, moves: Sequence[int], depth: int) -> None:
        """Let `colour` play none of these within the first `depth` moves of a line."""
        row = self._depths[colour - 1]
        row[list(moves)] = np.maximum(row[list(moves)], min(max(depth, 0), DEEPEST))

    def allow(self, colour: Colour, moves: Sequence[int], depth: int) -> None:
        """Let `colour` play only these within the first `depth` moves of a line."""
        self.avoid(colour, sorted(set(range(self._depths.shape[1])) - set(moves)), depth)


class Request(NamedTuple):
    """How to search a position. With no limit, the search ends only when `should_stop` says so."""

    # When to stop.
    visits: int | None = None  # counting those kept from earlier searches
    budget: Budget | None = None
    started: float | None = None  # when the budget began, on `time.monotonic`; None is now
    playouts: int | None = None  # visits, not counting those kept
    least_visits: int = 0  # however long they take
    should_stop: Callable[[], bool] = lambda: False  # asked between batches
    # What to search.
    bans: np.ndarray | None = None  # from `Bans`
    priors: np.ndarray | None = None  # by move, in place of the policy at the root
    wide_root_noise: float = 0.0  # spreads the visits over more moves, as in KataGo
    advantage: float | None = None  # the mover's, in doublings of playouts; None is the setting
    extra_komi: float = 0.0  # play as if White had so many more points
    expects_mirror: bool = False  # search as if the opponent will copy every move
    search: SearchSettings | None = None  # in place of the player's, except for `max_children`
    reuses_tree: bool = True
    prunes_symmetries: bool = True  # where the settings do
    # What to tell.
    human: RawEvaluation | None = None  # to pass on to the analysis
    min_candidates: int = 1  # made up with moves that were never tried
    max_candidates: int | None = None
    report: Callable[[Analysis], None] | None = None  # is given the findings so far
    report_every: float = math.inf  # seconds

    def deadline(self, share: float = 1.0) -> float:
        """When, on `time.monotonic`, this share of the time for searching is up."""
        started = time.monotonic() if self.started is None else self.started
        return started + share * (self.budget or Budget()).for_searching


NO_REQUEST = Request()


class RootEvaluation(NamedTuple):
    """What the evaluator makes of a position before any search. Figures are for Black."""

    policy: np.ndarray
    estimate: ScoreEstimate
    value: float
    lead: float = 0.0
    score: float = 0.0
    stdev: float = 0.0
    value_error: float | None = None  # how far the value and the score may move in a few turns
    score_error: float | None = None

    @property
    def ownership(self) -> np.ndarray:
        return self.estimate.ownership

    @property
    def curve(self) -> KomiCurve | None:
        return self.estimate.curve


class Analysis(NamedTuple):
    """What a search has found. Values, scores and ownership are for Black, at the real komi."""

    game: Game
    root: Summary
    candidates: list[Candidate]  # best first
    policy: np.ndarray  # the network's own, by move; 0 where illegal
    raw: RootEvaluation
    estimate: ScoreEstimate  # averaged over the search
    estimates_after: Mapping[int, ScoreEstimate]  # and under each candidate, by its move
    ownership_stdev: np.ndarray
    # Where each move goes, under the symmetries by which the root's moves were pruned.
    symmetries: Sequence[np.ndarray] = ()
    human: RawEvaluation | None = None  # what a human-style network makes of the root

    @property
    def ownership(self) -> np.ndarray:
        return self.estimate.ownership

    @property
    def curve(self) -> KomiCurve | None:
        """The komi curve, which passes through the root's win rate."""
        curve = self.estimate.curve
        return curve and _through(curve, self.game.komi, self.root.win_rate)

    def curve_after(self, candidate: Candidate) -> KomiCurve | None:
        """The komi curve under one move, which passes through that move's win rate."""
        curve = self.estimates_after.get(candidate.move, self.raw.estimate).curve
        return curve and _through(curve, self.game.komi, candidate.summary.win_rate)

    def ownership_after(self, move: int) -> np.ndarray:
        return self.estimates_after.get(move, self.raw.estimate).ownership

    def with_symmetric_moves(self) -> Analysis:
        """Add the moves that were not searched for their symmetry, each after the one that was."""
        listed: list[Candidate] = []
        estimates = dict(self.estimates_after)
        for candidate in self.candidates:
            listed.append(candidate)
            searched = estimates.get(candidate.move, self.raw.estimate)
            twins = {int(turned[candidate.move]): turned for turned in self.symmetries}
            for move in sorted(twins.keys() - {candidate.move}):
                line = tuple(twins[move][list(candidate.variation)].tolist())
                listed.append(
                    candidate._replace(move=move, variation=line, symmetry_of=candidate.move)
                )
                ownership = searched.ownership[twins[move][:-1].argsort()]
                estimates[move] = searched._replace(ownership=ownership)
        return self._replace(candidates=listed, estimates_after=estimates, symmetries=())


def _through(curve: KomiCurve, komi: float, win_rate: float) -> KomiCurve:
    """Bend a curve so that it passes through a win rate, and keeps its shape far from that komi.

    The two differ because a curve is a plain mean over leaves, while a win rate discounts bad
    moves, takes in proofs, and counts the visits that were kept from earlier searches.
    """
    komis, chances = curve.komis, np.clip(curve.chances.astype(float), SURE, 1 - SURE)
    if not komis[0] <= komi <= komis[-1]:
        return curve
    win_rate, below = min(max(win_rate, SURE), 1 - SURE), int(komi - komis[0])
    above = below + int(komis[below] < komi)
    logits, shares = np.log(chances / (1 - chances)), np.exp(-np.abs(komis - komi) / BEND_REACH)
    shares[[below, above]] = 1
    low, high = -MAX_BEND, MAX_BEND
    for _ in range(BEND_BISECTIONS):
        bent = 1 / (1 + np.exp(-logits - (low + high) / 2 * shares))
        is_low = np.interp(komi, komis, bent) < win_rate
        low, high = ((low + high) / 2, high) if is_low else (low, (low + high) / 2)
    # Near 0 or 1 a slight gap is many logits, which must not drag the steep part along.
    gap = np.abs(bent - chances)[[below, above]].max()
    bent = np.clip(bent, chances - gap, chances + gap)
    bent[below::-1] = np.maximum.accumulate(bent[below::-1])
    bent[above:] = np.minimum.accumulate(bent[above:])
    return curve._replace(chances=bent)
