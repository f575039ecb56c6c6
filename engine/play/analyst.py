"""Searching positions one after another, keeping the tree where the next follows from the last."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from engine.games.game import Game
from engine.games.go.game import Go
from engine.networks.choices import usual_cpu_threads
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.network import Network
from engine.play.cache import EvaluationCache
from engine.play.dynamics_evaluator import within_the_rules
from engine.play.evaluators import Prospects, RootedEvaluator, Valuation
from engine.play.komi_curve import KomiCurve
from engine.play.odds import Odds
from engine.play.settings import PlayerSettings
from engine.play.uct import plain
from engine.search.candidates import Candidate, Summary, candidates, summarise
from engine.search.evaluator import Leaves
from engine.search.search import Search, never
from engine.search.tree import UNLIMITED, Tree

MEGABYTE = 1 << 20
LIBRARY_MEMORY = 300 * MEGABYTE  # Python, Numba and ONNX Runtime with a small network
MIN_MEMORY = 32 * MEGABYTE
CACHE_SHARE = 0.2

GPU_THREADS = 3  # one batch on the device, and the next two being prepared
# For each leaf in flight. A large batch gains a CPU a little speed, and a GPU nearly all of it.
CPU_VISITS_PER_LEAF, GPU_VISITS_PER_LEAF = 96, 4
VISITS_PER_THREAD = 32  # until a thread joins the search, its core speeds up the others' calls
WIDE_ROOT_FLATTENING = 4  # the policy's temperature for each unit of wide root noise


class Analysis(NamedTuple):
    """A search's findings. Values, scores and ownership are for Black, at the real komi."""

    game: Game
    root: Summary
    candidates: list[Candidate]  # best first
    policy: np.ndarray  # the network's own, by move; 0 where illegal
    ownership: np.ndarray
    ownership_stdev: np.ndarray
    ownership_after: Callable[[int], np.ndarray]  # by move; valid until the search goes on
    curve: KomiCurve | None = None  # averaged over the search


def working_memory(settings: PlayerSettings) -> int:
    """The bytes left for trees and the evaluation cache."""
    return max(settings.memory * MEGABYTE - LIBRARY_MEMORY, MIN_MEMORY)


def tree_memory(settings: PlayerSettings) -> int:
    return int((1 - CACHE_SHARE) * working_memory(settings))


def new_cache(settings: PlayerSettings) -> EvaluationCache:
    return EvaluationCache(int(CACHE_SHARE * working_memory(settings)))


class Analyst:
    """Call `look_at`, then `start`, then `run` and `analysis` as often as wanted.

    With a `QueuedNetwork`, `send_root` may stand for `look_at` and `send_leaves` for `run`. They do
    not wait for the device, and the next call must be `receive`.
    """

    game: Game
    policy: np.ndarray  # the network's first impressions of `game`
    ownership: np.ndarray
    first_prospects: Prospects

    def __init__(
        self,
        network: Network,
        settings: PlayerSettings,
        cache: EvaluationCache | None = None,
        memory: int | None = None,
    ) -> None:
        """Analysts may share one `cache`. `memory` is the tree's, in bytes, if not all there is."""
        self.network, self.settings = network, settings
        self.cache = cache or new_cache(settings)
        self._memory = memory or tree_memory(settings)
        self._seeds = np.random.SeedSequence(settings.seed)
        self._shape: tuple[int, int, str] | None = None  # the board, and the network's device
        self._evaluators: list[RootedEvaluator] = []
        self._in_tree: Game | None = None  # the tree's root, if the tree may be reused
        self._odds, self._odds_in_tree = Odds(), Odds()
        self._on_receipt: Callable[[], None] | None = None

    @property
    def threads(self) -> int:
        usual = usual_cpu_threads() if self.network.calls_overlap else GPU_THREADS
        return self.settings.threads or usual

    @property
    def tree(self) -> Tree:
        return self._search.tree

    @property
    def evaluated(self) -> int:
        """The positions that have reached the network since the board size last changed."""
        return sum(evaluator.evaluated for evaluator in self._evaluators)

    def drop_tree(self) -> None:
        self._in_tree = None

    def forget(self, reseed: bool = False) -> None:
        """Drop the tree and the cache. After a reseed, equal searches draw equal symmetries."""
        self.drop_tree()
        self.cache.clear()
        if reseed:
            self._seeds = np.random.SeedSequence(self._seeds.entropy)
            self._shape = None

    def look_at(self, game: Game, advantage: float | None = None) -> None:
        """`advantage` is the mover's, in doublings of playouts, where the setting will not do."""
        self._set_root(game, advantage)
        self._evaluate_root()

    def send_root(self, game: Game, advantage: float | None = None) -> None:
        self._set_root(game, advantage)
        self._send(Leaves.at_roots(1), self._evaluate_root)

    def send_leaves(self) -> None:
        leaves = self._search.begin_step()
        if len(leaves.roots):
            self._send(leaves, partial(self._search.end_step, leaves))

    def receive(self) -> None:
        """Wait for what was sent, if anything, and take it in."""
        on_receipt, self._on_receipt = self._on_receipt, None
        if on_receipt:
            on_receipt()

    def is_built_for(self, width: int, height: int) -> bool:
        """Whether it can look at such a board without making a new tree and new evaluators."""
        return self._shape == (width, height, self.network.device)

    def shift_komi(self, extra_komi: float) -> None:
        """Between `look_at` and `start`: play as if White had so many more points."""
        if extra_komi != self._odds.extra_komi:
            self._odds.extra_komi = extra_komi
            self._root = self._search.evaluate_root()

    def start(
        self,
        visits: int | None = None,
        priors: np.ndarray | None = None,
        bans: np.ndarray | None = None,
        seconds: float = math.inf,
    ) -> None:
        """`priors` replace the policy at the root. `bans` are as for `Search.start`.

        `seconds` is the time meant for the move, which bounds the reading of fights.
        """
        line, limit = self._line_from_tree(), min(visits or UNLIMITED, UNLIMITED)
        priors = self.policy if priors is None else priors
        if reading := self._valuation.reading:
            reading.read(cast(Go, self.game), self.ownership, limit, seconds)
            priors = reading.guide(self.game, priors)
        # Deep bans and the findings of reading hold for one root only.
        is_special = (bans is not None and bans.max() > 1) or bool(reading and reading.has_findings)
        # An imagined subtree is worth less than a new one that grows from the real position.
        may_reuse = not (is_special or self._valuation.learned_model)
        # Under other odds the tree is grown again, mostly out of the evaluation cache.
        if line is None or is_special or self._odds != self._odds_in_tree:
            self.tree.clear()
        else:
            self.tree.follow(line)
        self._in_tree, self._odds_in_tree = self.game if may_reuse else None, replace(self._odds)
        self._root.priors[0] = priors
        self._search.start(self._root, limit, math.sqrt(self.game.points), bans)

    def widened(self, noise: float) -> np.ndarray:
        """Root priors for KataGo's wide root noise, which trades depth for more candidates."""
        flattened = self.policy ** (1 / (1 + WIDE_ROOT_FLATTENING * noise))
        return flattened / flattened.sum()

    def run(self, deadline: float = math.inf, should_stop: Callable[[], bool] = never) -> None:
        self._search.run(deadline, should_stop)

    def analysis(self, at_least: int = 1, at_most: int | None = None) -> Analysis:
        """Call it between runs, or from `should_stop`."""
        details, prospects, points = self._search.details, self.prospects(), self.game.points
        found = candidates(self.tree, 0, at_least, at_most)
        if self._valuation.learned_model:
            found = [within_the_rules(candidate, self.game) for candidate in found]
        return Analysis(
            self.game,
            summarise(self.tree, self.tree.root()),
            found,
            self.policy,
            prospects.ownership,
            details.stdev()[:points],
            lambda move: details.after(move)[:points],
            prospects.curve,
        )

    def prospects(self) -> Prospects:
        """Averaged over the leaves since `start`."""
        return self._valuation.prospects(self._search.details.mean())

    def _set_root(self, game: Game, advantage: float | None) -> None:
        if not self.is_built_for(game.width, game.height):
            self._build(game)
        self.game = game.copy()
        if advantage is None:
            advantage = self.settings.playout_doubling_advantage
        self._odds.extra_komi, self._odds.advantage = 0.0, game.to_move.sign * advantage
        for evaluator in self._evaluators:
            evaluator.set_root(0, game)

    def _evaluate_root(self) -> None:
        self._root = self._search.evaluate_root()
        self.first_prospects = self._valuation.prospects(self._root.details[0])
        self.policy, self.ownership = self._root.priors[0].copy(), self.first_prospects.ownership

    def _send(self, leaves: Leaves, on_receipt: Callable[[], None]) -> None:
        self._valuation.network_evaluators[0].send(leaves, cast(QueuedNetwork, self.network))
        self._on_receipt = on_receipt

    def _build(self, game: Game) -> None:
        batch = self.settings.batch or self.network.best_batch(game.points)
        search = plain(self.settings.search, game) if self.settings.uct else self.settings.search
        *for_threads, for_reading = map(np.random.default_rng, self._seeds.spawn(self.threads + 1))
        self._valuation = Valuation(game, self.network, self.settings, for_reading)
        self._evaluators = [
            self._valuation.new_evaluator(self.cache, self._odds, random, batch)
            for random in for_threads
        ]
        tree = Tree(
            search if game.has_score else search.without_score(),
            game.points + 1,
            memory=self._memory,
        )
        per_leaf = CPU_VISITS_PER_LEAF if self.network.calls_overlap else GPU_VISITS_PER_LEAF
        per_thread = VISITS_PER_THREAD if self.network.uses_idle_cores else 0
        self._search = Search(tree, self._evaluators, batch, per_leaf, per_thread)
        self._shape = game.width, game.height, self.network.device

    def _line_from_tree(self) -> list[int] | None:
        """The moves from the tree's root to the game, if the tree could hold them."""
        old, new = self._in_tree, self.game
        if old is None or old.start != new.start or old.history != new.history[: len(old.history)]:
            return None
        mover, line = old.to_move, []
        for colour, move in new.history[len(old.history) :]:
            if colour is not mover:
                return None
            mover = mover.opponent
            line.append(move)
        return line if mover is new.to_move else None
