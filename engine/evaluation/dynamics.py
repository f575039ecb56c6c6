"""MuZero's evaluator: below the root it knows no rules, only what a learned model imagines."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from engine.evaluation.cache import EvaluationCache
from engine.games.colour import Colour
from engine.games.game import Game, Inputs
from engine.networks.dynamics import LearnedModel, Prediction
from engine.search.candidates import Candidate
from engine.search.evaluator import CHANCE, MAX_DEPTH, Evaluations, Leaves, Outlook

# A node is cached as one row: these numbers, its priors, and its state. The gain is the rewards
# since the root, and the weight is the discount so far. Gain and value are Black's.
VALUE, GAIN, WEIGHT, MOVER, PRIORS = range(5)
MIN_PRIOR = 1e-12  # keeps a legal move legal
_KEY_BYTES = 8
_DEPTH_KEYS = np.random.default_rng(0).integers(1 << 62, size=MAX_DEPTH + 1) | 1


class Observable(Protocol):
    """As much of `engine.games.game.Game` as MuZero may look at."""

    @property
    def history(self) -> Sequence[object]: ...

    @property
    def to_move(self) -> Colour: ...

    @property
    def views(self) -> np.ndarray: ...

    def legal_moves(self) -> np.ndarray: ...

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs: ...


class _Root(NamedTuple):
    inputs: Inputs
    legal: np.ndarray
    sign: int


def move_views(game: Observable) -> np.ndarray:
    """int [2, symmetries, moves]: `Game.views`, and then the moves that no symmetry affects."""
    views = game.views
    others = np.arange(views.shape[2], len(game.legal_moves()))
    return np.concatenate([views, np.broadcast_to(others, (*views.shape[:2], len(others)))], 2)


def cached_bytes(model: LearnedModel) -> int:
    """What one node takes in the cache."""
    return np.dtype(np.float32).itemsize * (PRIORS + _choices(model) + model.state_size)


def within_the_rules(candidate: Candidate, game: Game) -> Candidate:
    """Cut an imagined variation before its first illegal move, which a GUI could not show."""
    game, length = game.copy(), 0
    for move in candidate.variation:
        if length and (game.is_over or not game.legal_moves()[move]):
            break
        game.play(move)
        length += 1
    moves, visits = candidate.variation[:length], candidate.variation_visits[:length]
    return candidate._replace(variation=moves, variation_visits=visits)


class DynamicsEvaluator:
    """Evaluates leaves by stepping a learned model, for one thread.

    States are kept in the cache, under their lines. One that has gone is imagined again.
    """

    def __init__(
        self, game: Observable, network: LearnedModel, cache: EvaluationCache, roots: int = 1
    ) -> None:
        self.network, self._cache = network, cache
        self.evaluated = 0
        self.choices = _choices(network)  # the width of the tree
        self._views, self._points = move_views(game)[:, 0], game.views.shape[2]
        self._state = PRIORS + self.choices
        self._roots: dict[int, _Root] = {}
        self._root_keys = np.zeros(roots, np.int64)

    def set_root(self, root: int, game: Observable) -> None:
        inputs, legal = game.inputs(self.network.features), game.legal_moves()
        self._roots[root] = _Root(inputs, legal, game.to_move.sign)
        seen = b"".join(array.tobytes() for array in (*inputs, legal)) + bytes([game.to_move])
        digest = hashlib.blake2b(seen, digest_size=_KEY_BYTES).digest()
        self._root_keys[root] = int.from_bytes(digest, signed=True)

    def evaluate(self, leaves: Leaves) -> Evaluations:
        lines = leaves.lines[:, : leaves.depths.max(initial=0)].astype(np.int64)
        rows = self._rows(leaves.roots, lines, leaves.depths)
        outlooks = Outlook.array(len(rows))
        outlooks["value"] = rows[:, VALUE]
        outlooks["sign"] = np.where(leaves.depths % self.network.stages, CHANCE, rows[:, MOVER])
        no_ownership = np.zeros((len(rows), self._points), np.float32)
        return Evaluations(rows[:, PRIORS : self._state].copy(), outlooks, no_ownership)

    def _rows(self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        played = (1 + lines) * (np.arange(lines.shape[1]) < depths[:, None])
        keys = self._root_keys[roots] + played @ _DEPTH_KEYS[: lines.shape[1]]
        rows = np.zeros((len(roots), self._state + self.network.state_size), np.float32)
        missing = self._cache.look_up(keys, rows)
        if len(tops := missing[depths[missing] == 0]):
            rows[tops] = self._represent([self._roots[root] for root in roots[tops].tolist()])
        below = missing[depths[missing] > 0]
        for stage in range(self.network.stages):
            if len(chosen := below[(depths[below] - 1) % self.network.stages == stage]):
                parents = self._rows(roots[chosen], lines[chosen], depths[chosen] - 1)
                rows[chosen] = self._step(stage, parents, lines[chosen, depths[chosen] - 1])
        if len(missing):
            self._cache.store(keys[missing], rows[missing])
            self.evaluated += len(missing)
        return rows

    def _represent(self, roots: Sequence[_Root]) -> np.ndarray:
        inputs = map(np.stack, zip(*(root.inputs for root in roots), strict=True))
        rows = np.zeros((len(roots), self._state + self.network.state_size), np.float32)
        rows[:, WEIGHT], rows[:, MOVER] = 1, [root.sign for root in roots]
        found = self.network.represent(*inputs)
        legal = np.stack([root.legal for root in roots])
        return self._filled(rows, found, np.where(legal, self._unturned(found, rows), -np.inf))

    def _step(self, stage: int, rows: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """Turn the parents' rows into their children's."""
        if stage == 0:
            choices = self._views[_is_white(rows), choices]
        found = self.network.step(stage, np.ascontiguousarray(rows[:, self._state :]), choices)
        if stage + 1 < self.network.stages:  # an afterstate, where chance is still to act
            return self._filled(rows, found, found.policy)
        rows[:, GAIN] += rows[:, WEIGHT] * rows[:, MOVER] * found.reward
        rows[:, WEIGHT] *= self.network.discount
        rows[:, MOVER] *= np.where(found.turn > 0, -1, 1)
        return self._filled(rows, found, self._unturned(found, rows))

    def _unturned(self, found: Prediction, rows: np.ndarray) -> np.ndarray:
        return np.take_along_axis(found.policy, self._views[_is_white(rows)], 1)

    def _filled(self, rows: np.ndarray, found: Prediction, logits: np.ndarray) -> np.ndarray:
        weights = np.exp(logits - logits.max(1, keepdims=True)) + MIN_PRIOR * (logits > -np.inf)
        priors = rows[:, PRIORS : self._state]
        priors[:] = 0
        priors[:, : weights.shape[1]] = weights / weights.sum(1, keepdims=True)
        rows[:, VALUE] = rows[:, GAIN] + rows[:, WEIGHT] * rows[:, MOVER] * found.worth
        rows[:, self._state :] = found.hidden
        return rows


def _choices(model: LearnedModel) -> int:
    return max(model.moves, model.chance_codes)


def _is_white(rows: np.ndarray) -> np.ndarray:
    return (rows[:, MOVER] < 0).astype(np.intp)
