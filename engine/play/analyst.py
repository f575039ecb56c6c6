"""Searching positions one after another, keeping the tree where the next follows from the last.

analysis = Analyst(network, settings).analyse(game, Request(visits=800))
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from engine.evaluation.cache import EvaluationCache
from engine.evaluation.dynamics import within_the_rules
from engine.evaluation.evaluators import Evaluators
from engine.evaluation.network import NetworkEvaluator
from engine.evaluation.rollouts import plain_uct
from engine.games import table
from engine.games.colour import Colour
from engine.games.game import Game
from engine.networks.choices import usual_cpu_threads
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.network import Network
from engine.networks.profiles import imitating
from engine.play.clock import Budget
from engine.play.request import NO_REQUEST, Analysis, Request, RootEvaluation
from engine.play.settings import PlayerSettings
from engine.search.candidates import candidates, rank, summarise
from engine.search.evaluator import Evaluations, Leaves
from engine.search.search import Search, never
from engine.search.settings import SearchSettings
from engine.search.tree import UNLIMITED, Tree

GPU_THREADS = 3  # one batch on the device, and the next two being prepared
# For each leaf in flight. A large batch gains a CPU a little speed, and a GPU nearly all of it.
CPU_VISITS_PER_LEAF, GPU_VISITS_PER_LEAF = 96, 4
VISITS_PER_THREAD = 32  # until a thread joins the search, its core speeds up the others' calls
WIDE_ROOT_PRUNING = 0.15  # noise pruning, or the moves that wide root noise adds would drag it down
MAX_REPORTING_SHARE = 0.1  # of the time, however short an interval is asked for

# For ending a search on a clock early.
CHECKS_PER_MOVE = 30
MIN_VISITS_FOR_RATE = 16
CLEAR_RATIO = 1.5  # of the best move's visits to the runner-up's


class _Planted(NamedTuple):
    evaluation: RootEvaluation
    symmetries: np.ndarray  # by which its moves were pruned


class Analyst:
    """Owns one tree and its evaluators, and so runs one search at a time.

    Analysts may share one `cache`. `memory` is the tree's, in bytes, if not all there is.
    """

    def __init__(
        self,
        network: Network,
        settings: PlayerSettings,
        cache: EvaluationCache | None = None,
        memory: int | None = None,
    ) -> None:
        self.network, self.settings = network, settings
        self.cache = cache or EvaluationCache(settings.cache_memory)
        self._memory = memory or settings.tree_memory
        self._seeds = np.random.SeedSequence(settings.seed)
        self._shape: tuple[int, int, str] | None = None  # the board, and the network's device
        self._in_tree: tuple[Game, object] | None = None  # the tree's root, if it may be reused
        self._evaluated: tuple[object, Evaluations] | None = None  # saved for the next search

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
        return self._evaluators.evaluated if self._shape else 0

    def analyse(self, game: Game, request: Request) -> Analysis:
        search = self.begin(game, request)
        search.run()
        return search.analysis()

    def evaluate(self, game: Game, request: Request = NO_REQUEST) -> RootEvaluation:
        """Evaluate a position with no search. A search of it that comes next starts from this."""
        key = self._set_root(game, request)
        self._evaluated = key, self._search.evaluate_root()
        return self._describe(self._evaluated[1])

    def begin(self, game: Game, request: Request) -> "RunningSearch":
        """Start a search that the caller takes further, until this analyst is next used."""
        if request.started is None:
            request = request._replace(started=time.monotonic())
        game = game.copy()
        key, saved, self._evaluated = self._set_root(game, request), self._evaluated, None
        known = saved[1] if saved and saved[0] == key else None

        def plant(was_sent: bool) -> _Planted:
            root = self._search.evaluate_root() if was_sent or not known else known
            return self._plant(game, request, root)

        return RunningSearch(game, request, self._search, self._evaluators, plant)

    def is_built_for(self, width: int, height: int) -> bool:
        """Tell whether it can search such a board without a new tree and new evaluators."""
        return self._shape == (width, height, self.network.device)

    def imitate(self, profile: str) -> None:
        """Have the network imitate other players, if it is human-style."""
        if (network := imitating(self.network, profile)) is not self.network:
            self.network, self._shape = network, None

    def forget(self, reseed: bool = False) -> None:
        """Drop the tree and the cache. After a reseed, equal searches draw equal symmetries."""
        self._in_tree = self._evaluated = None
        self.cache.clear()
        if reseed:
            self._seeds = np.random.SeedSequence(self._seeds.entropy)
            self._shape = None

    def _set_root(self, game: Game, request: Request) -> object:
        """Point the evaluators at a position. Returns all that its evaluation depends on."""
        if not self.is_built_for(game.width, game.height):
            self._build(game)
        advantage, bias = request.advantage, self._evaluators.bias
        if advantage is None:
            advantage = self.settings.advantage_of(game.to_move)
        bias.extra_komi, bias.advantage = request.extra_komi, game.to_move.sign * advantage
        search = request.search or self.settings.search
        bias.optimism, bias.root_optimism = float(search.optimism), float(search.root_optimism)
        bias.expects_mirror = request.expects_mirror
        self._evaluators.set_root(game)
        return game.start, tuple(game.history), game.to_move, replace(bias)

    def _describe(self, root: Evaluations) -> RootEvaluation:
        outlook, estimate = root.outlooks[0], self._evaluators.estimate(root.details[0])
        names = ["value", "lead", "score", "stdev"]
        names += ["value_error", "score_error"] if outlook["knows_errors"] else []
        figures = [float(outlook[name]) for name in names]
        return RootEvaluation(root.priors[0].copy(), estimate, *figures)

    def _plant(self, game: Game, request: Request, root: Evaluations) -> _Planted:
        evaluators, bans, first = self._evaluators, request.bans, self._describe(root)
        settings = self._search_settings(game, request.search or self.settings.search)
        priors = _allowed_priors(game, first.policy, request)
        visits, budget = min(request.visits or UNLIMITED, UNLIMITED), request.budget or Budget()
        guided = evaluators.read_root(game, first.ownership, priors, visits, budget.usual)
        priors = priors if guided is None else guided
        prunes = request.prunes_symmetries and settings.symmetry_pruning
        symmetries = _root_symmetries(game, priors, bans)[: None if prunes else 0]
        root.priors[0] = _merge_symmetric(game, priors, symmetries)

        # Deep bans, the findings of reading and the priors against a mirror hold for one root only.
        has_deep_bans = bans is not None and bans.max() > 1
        is_special = guided is not None or has_deep_bans or request.expects_mirror
        terms = settings, replace(evaluators.bias)
        line = self._line_from_tree(game, terms) if request.reuses_tree and not is_special else None
        if line is None:
            self.tree.clear()
        else:
            self.tree.follow(line)
        if request.playouts:
            visits = min(visits, int(self.tree.visits[0]) + request.playouts)
        # An imagined subtree is worth less than a new one that grows from the real position.
        self._in_tree = None if is_special or evaluators.learned_model else (game, terms)
        if noise := float(request.wide_root_noise or settings.wide_root_noise):
            pruning = settings.noise_pruning or WIDE_ROOT_PRUNING
            settings = settings._replace(wide_root_noise=noise, noise_pruning=pruning)
        self.tree.settings = settings
        self._search.start(root, visits, math.sqrt(game.points), bans)
        return _Planted(first, symmetries)

    def _search_settings(self, game: Game, search: SearchSettings) -> SearchSettings:
        search = search._replace(max_children=self._max_children)  # which the tree is built for
        search = plain_uct(search, game) if self.settings.uct else search
        return search if game.has_score else search.without_score()

    def _line_from_tree(self, game: Game, terms: object) -> list[int] | None:
        """The moves from the tree's root to the game, if the tree could hold them.

        Under other `terms` the tree is grown again, mostly out of the evaluation cache.
        """
        if self._in_tree is None:
            return None
        old, old_terms = self._in_tree
        follows = old.start == game.start and old.history == game.history[: len(old.history)]
        if not follows or terms != old_terms:
            return None
        mover, line = old.to_move, []
        for colour, move in game.history[len(old.history) :]:
            if colour is not mover:
                return None
            mover = mover.opponent
            line.append(move)
        return line if mover is game.to_move else None

    def _build(self, game: Game) -> None:
        network, settings = self.network, self.settings
        batch = settings.batch or network.best_batch(game.points)
        self._evaluators: Evaluators = table.load(table.entry(game.name).evaluators)(
            game, network, settings.evaluation, self.cache, batch, self._seeds, self.threads
        )
        self._max_children = settings.search.max_children
        self._search = Search(
            Tree(
                self._search_settings(game, settings.search), game.points + 1, memory=self._memory
            ),
            self._evaluators.by_thread,
            batch,
            CPU_VISITS_PER_LEAF if network.calls_overlap else GPU_VISITS_PER_LEAF,
            VISITS_PER_THREAD if network.uses_idle_cores else 0,
        )
        self._shape = game.width, game.height, network.device
        self._in_tree = self._evaluated = None


def _allowed_priors(game: Game, policy: np.ndarray, request: Request) -> np.ndarray:
    """The root's priors. A user may insist on moves that knowledge of the game has left out."""
    priors = policy if request.priors is None else request.priors
    if request.bans is None:
        return priors
    allowed = request.bans[game.to_move - 1] == 0
    kept = priors * allowed if (priors * allowed).any() else game.legal_moves() * allowed
    return kept / max(kept.sum(), np.finfo(np.float32).tiny)


class RunningSearch:
    """A search that has begun. `run`, `step` and `analysis` may be called in any order."""

    def __init__(
        self,
        game: Game,
        request: Request,
        search: Search,
        evaluators: Evaluators,
        plant: Callable[[bool], _Planted],
    ) -> None:
        self.game, self.request = game, request
        self._search, self._evaluators, self._plant = search, evaluators, plant
        self._root: _Planted | None = None
        self._sent: Leaves | None = None  # to the device, and not yet received

    @property
    def visits(self) -> int:
        return int(self._search.tree.visits[0]) if self._root else 0

    @property
    def is_finished(self) -> bool:
        """Whether it has made all its visits, or proved the result."""
        return bool(self._root) and self._search.tree.is_finished

    def run(self, should_pause: Callable[[], bool] = never) -> None:
        """Search on all threads until one of the request's limits, or until `should_pause`."""
        self.receive()
        request, tree, least = self.request, self._search.tree, self.request.least_visits
        is_decided = EarlyStop(tree, request.budget or Budget(), cast(float, request.started))
        self._next_report = time.monotonic() + request.report_every

        def should_stop() -> bool:
            self._report_if_due()
            return request.should_stop() or should_pause() or is_decided()

        self._search.run(request.deadline(), should_stop)
        if self.visits < least:
            self._search.run(should_stop=lambda: should_stop() or self.visits >= least)

    def step(self) -> None:
        """Send the next leaves to a `QueuedNetwork` without waiting, so that searches share it."""
        if self._sent:
            self.receive()
        leaves = self._search.begin_step() if self._root else Leaves.at_roots(1)
        if len(leaves.roots):
            evaluator = cast(NetworkEvaluator, self._evaluators.innermost[0])
            evaluator.send(leaves, cast(QueuedNetwork, self._evaluators.network))
            self._sent = leaves

    def receive(self) -> None:
        """Wait for whatever `step` has sent, and take it in."""
        sent, self._sent = self._sent, None
        if self._root is None:
            self._root = self._plant(bool(sent))
        elif sent:
            self._search.end_step(sent)

    def analysis(self) -> Analysis:
        """The findings so far."""
        self.receive()
        first, symmetries = cast(_Planted, self._root)
        tree, details, points = self._search.tree, self._search.details, self.game.points
        found = candidates(tree, 0, self.request.min_candidates, self.request.max_candidates)
        if self._evaluators.learned_model:
            found = [within_the_rules(candidate, self.game) for candidate in found]
        estimate = self._evaluators.estimate
        mean, stdev = details.mean(), details.stdev()[:points]
        if len(symmetries):  # only one of the symmetric moves has left its mark
            for values in (mean[:points], stdev):
                values[:] = np.mean([values, *values[symmetries[:, :-1]]], axis=0)
        return Analysis(
            self.game,
            summarise(tree, tree.root()),
            found,
            first.policy,
            first,
            estimate(mean),
            {each.move: estimate(details.after(each.move)) for each in found},
            stdev,
            list(symmetries),
            self.request.human,
        )

    def _report_if_due(self) -> None:
        report, began = self.request.report, time.monotonic()
        if report and began >= self._next_report and self.visits > 1:
            report(self.analysis())
            least = (time.monotonic() - began) / MAX_REPORTING_SHARE
            self._next_report = began + max(self.request.report_every, least)


class EarlyStop:
    """Ends a search on a clock early when the choice cannot change, and late when it is unclear."""

    def __init__(self, tree: Tree, budget: Budget, started: float) -> None:
        self._tree, self._budget = tree, budget
        self._usual_end = started + budget.usual
        self._since, self._visits_then = time.monotonic(), int(tree.visits[0])
        self._next_check = self._since

    def __call__(self) -> bool:
        now = time.monotonic()
        if not self._budget.saves_time or now < self._next_check:
            return False
        self._next_check = now + self._budget.usual / CHECKS_PER_MOVE
        edges, _ = rank(self._tree, self._tree.root())
        visits = self._tree.forest.nodes["visits"][edges["child"]]
        best, runner_up = visits[:1].sum(), np.max(visits[1:], initial=0)
        if now >= self._usual_end:
            return bool(best >= CLEAR_RATIO * runner_up)
        made = int(self._tree.visits[0]) - self._visits_then
        if made < MIN_VISITS_FOR_RATE:
            return False
        still_to_come = made / max(now - self._since, 1e-3) * (self._usual_end - now)
        return bool(best - runner_up > still_to_come and best >= CLEAR_RATIO * runner_up)


def _root_symmetries(game: Game, priors: np.ndarray, bans: np.ndarray | None) -> np.ndarray:
    """int [n, moves]: where each move goes, under the symmetries that leave the root as it is.

    The identity is left out. Of the history, only what it makes illegal now is considered.
    """
    points, stones = game.views[0, 1:], game.stones().ravel()
    points = points[(stones[points] == stones).all(axis=1)]
    moves = np.column_stack([points, np.full(len(points), game.pass_move)])
    for marks in (priors > 0, *(() if bans is None else bans)):
        moves = moves[(marks[moves] == marks).all(axis=1)]
    return moves


def _merge_symmetric(game: Game, priors: np.ndarray, symmetries: np.ndarray) -> np.ndarray:
    """Give one of each set of symmetric moves the priors of them all.

    By custom, Black's is towards the upper right corner, and White's towards the lower left.
    """
    if not len(symmetries):
        return priors
    twins = np.vstack([np.arange(len(priors)), symmetries])
    rows, columns = np.divmod(twins, game.width)
    places = columns * game.height - rows
    chosen = places.argmax(axis=0) if game.to_move is Colour.BLACK else places.argmin(axis=0)
    return np.bincount(twins[chosen, twins[0]], priors, len(priors))
