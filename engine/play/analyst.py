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
from engine.evaluation.evaluators import Evaluators, ScoreEstimate
from engine.evaluation.network import Bias, NetworkEvaluator
from engine.evaluation.rollouts import plain_uct
from engine.games import table
from engine.games.game import Game
from engine.networks.choices import usual_cpu_threads
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.network import Network
from engine.play.clock import Budget
from engine.play.request import Analysis, Request
from engine.play.settings import PlayerSettings
from engine.search.candidates import candidates, rank, summarise
from engine.search.evaluator import Evaluations, Leaves
from engine.search.search import Search, never
from engine.search.tree import UNLIMITED, Tree

GPU_THREADS = 3  # one batch on the device, and the next two being prepared
# For each leaf in flight. A large batch gains a CPU a little speed, and a GPU nearly all of it.
CPU_VISITS_PER_LEAF, GPU_VISITS_PER_LEAF = 96, 4
VISITS_PER_THREAD = 32  # until a thread joins the search, its core speeds up the others' calls
WIDE_ROOT_FLATTENING = 4  # the policy's temperature for each unit of wide root noise
MAX_REPORTING_SHARE = 0.1  # of the time, however short an interval is asked for

# For ending a search on a clock early.
CHECKS_PER_MOVE = 30
MIN_VISITS_FOR_RATE = 16
CLEAR_RATIO = 1.5  # of the best move's visits to the runner-up's


class RootEvaluation(NamedTuple):
    """What the evaluator makes of a position before any search."""

    policy: np.ndarray
    estimate: ScoreEstimate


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
        self._in_tree: tuple[Game, Bias] | None = None  # the tree's root, if it may be reused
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

    def evaluate(self, game: Game, advantage: float | None = None) -> RootEvaluation:
        """Evaluate a position with no search. A search of it that comes next starts from this."""
        key = self._set_root(game, Request(advantage=advantage))
        self._evaluated = key, self._search.evaluate_root()
        priors, _, details = self._evaluated[1]
        return RootEvaluation(priors[0].copy(), self._evaluators.estimate(details[0]))

    def begin(self, game: Game, request: Request) -> "RunningSearch":
        """Start a search that the caller takes further, until this analyst is next used."""
        if request.started is None:
            request = request._replace(started=time.monotonic())
        game = game.copy()
        key, saved, self._evaluated = self._set_root(game, request), self._evaluated, None
        known = saved[1] if saved and saved[0] == key else None

        def plant(was_sent: bool) -> RootEvaluation:
            root = self._search.evaluate_root() if was_sent or not known else known
            return self._plant(game, request, root)

        return RunningSearch(game, request, self._search, self._evaluators, plant)

    def is_built_for(self, width: int, height: int) -> bool:
        """Tell whether it can search such a board without a new tree and new evaluators."""
        return self._shape == (width, height, self.network.device)

    def forget(self, reseed: bool = False) -> None:
        """Drop the tree and the cache. After a reseed, equal searches draw equal symmetries."""
        self._in_tree = self._evaluated = None
        self.cache.clear()
        if reseed:
            self._seeds = np.random.SeedSequence(self._seeds.entropy)
            self._shape = None

    def _set_root(self, game: Game, request: Request) -> object:
        """Returns all that the root's evaluation depends on."""
        if not self.is_built_for(game.width, game.height):
            self._build(game)
        advantage, bias = request.advantage, self._evaluators.bias
        if advantage is None:
            advantage = self.settings.playout_doubling_advantage
        bias.extra_komi, bias.advantage = request.extra_komi, game.to_move.sign * advantage
        self._evaluators.set_root(game)
        return game.start, tuple(game.history), game.to_move, replace(bias)

    def _plant(self, game: Game, request: Request, root: Evaluations) -> RootEvaluation:
        evaluators, bans = self._evaluators, request.bans
        first = RootEvaluation(root.priors[0].copy(), evaluators.estimate(root.details[0]))
        priors = first.policy if request.priors is None else request.priors
        if request.wide_root_noise:
            priors = priors ** (1 / (1 + WIDE_ROOT_FLATTENING * request.wide_root_noise))
            priors /= priors.sum()
        visits, budget = min(request.visits or UNLIMITED, UNLIMITED), request.budget or Budget()
        guided = evaluators.read_root(game, first.estimate.ownership, priors, visits, budget.usual)
        # Deep bans and the findings of reading hold for one root only.
        is_special = guided is not None or (bans is not None and bans.max() > 1)
        line = self._line_from_tree(game) if request.reuses_tree and not is_special else None
        if line is None:
            self.tree.clear()
        else:
            self.tree.follow(line)
        # An imagined subtree is worth less than a new one that grows from the real position.
        may_reuse = not (is_special or evaluators.learned_model)
        self._in_tree = (game, replace(evaluators.bias)) if may_reuse else None
        root.priors[0] = priors if guided is None else guided
        self._search.start(root, visits, math.sqrt(game.points), bans)
        return first

    def _line_from_tree(self, game: Game) -> list[int] | None:
        """The moves from the tree's root to the game, if the tree could hold them.

        Under another bias the tree is grown again, mostly out of the evaluation cache.
        """
        if self._in_tree is None:
            return None
        old, bias = self._in_tree
        follows = old.start == game.start and old.history == game.history[: len(old.history)]
        if not follows or bias != self._evaluators.bias:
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
        search = plain_uct(settings.search, game) if settings.uct else settings.search
        search = search if game.has_score else search.without_score()
        self._search = Search(
            Tree(search, game.points + 1, memory=self._memory),
            self._evaluators.by_thread,
            batch,
            CPU_VISITS_PER_LEAF if network.calls_overlap else GPU_VISITS_PER_LEAF,
            VISITS_PER_THREAD if network.uses_idle_cores else 0,
        )
        self._shape = game.width, game.height, network.device
        self._in_tree = self._evaluated = None


class RunningSearch:
    """A search that has begun. `run`, `step` and `analysis` may be called in any order."""

    def __init__(
        self,
        game: Game,
        request: Request,
        search: Search,
        evaluators: Evaluators,
        plant: Callable[[bool], RootEvaluation],
    ) -> None:
        self.game, self.request = game, request
        self._search, self._evaluators, self._plant = search, evaluators, plant
        self._first: RootEvaluation | None = None  # once the root is planted
        self._sent: Leaves | None = None  # to the device, and not yet received

    @property
    def visits(self) -> int:
        return int(self._search.tree.visits[0]) if self._first else 0

    @property
    def is_finished(self) -> bool:
        """Whether it has made all its visits, or proved the result."""
        return bool(self._first) and self._search.tree.is_finished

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
        leaves = self._search.begin_step() if self._first else Leaves.at_roots(1)
        if len(leaves.roots):
            evaluator = cast(NetworkEvaluator, self._evaluators.innermost[0])
            evaluator.send(leaves, cast(QueuedNetwork, self._evaluators.network))
            self._sent = leaves

    def receive(self) -> RootEvaluation:
        """Wait for whatever `step` has sent, and take it in."""
        sent, self._sent = self._sent, None
        if self._first is None:
            self._first = self._plant(bool(sent))
        elif sent:
            self._search.end_step(sent)
        return self._first

    def analysis(self) -> Analysis:
        """The findings so far."""
        first, tree, details = self.receive(), self._search.tree, self._search.details
        found = candidates(tree, 0, self.request.min_candidates, self.request.max_candidates)
        if self._evaluators.learned_model:
            found = [within_the_rules(candidate, self.game) for candidate in found]
        estimate = self._evaluators.estimate
        return Analysis(
            self.game,
            summarise(tree, tree.root()),
            found,
            first.policy,
            first.estimate,
            estimate(details.mean()),
            {each.move: estimate(details.after(each.move)) for each in found},
            details.stdev()[: self.game.points],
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
        best, runner_up = visits[0], np.max(visits[1:], initial=0)
        if now >= self._usual_end:
            return bool(best >= CLEAR_RATIO * runner_up)
        made = int(self._tree.visits[0]) - self._visits_then
        if made < MIN_VISITS_FOR_RATE:
            return False
        still_to_come = made / max(now - self._since, 1e-3) * (self._usual_end - now)
        return bool(best - runner_up > still_to_come and best >= CLEAR_RATIO * runner_up)
