"""A player: it keeps the clock, searches, ponders, and chooses a move."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.evaluators import ScoreEstimate
from engine.evaluation.network import RawEvaluation, check_advantage, evaluate_raw
from engine.evaluation.rollouts import evaluate_by_rollouts
from engine.games import table
from engine.games.facts import Facts
from engine.games.game import Game, Positions
from engine.networks.games import usual_sizes
from engine.networks.network import Network
from engine.play import choice, pace
from engine.play.alpha_beta import WIN, AlphaBeta
from engine.play.analyst import Analyst
from engine.play.clock import DEFAULT_SECONDS, Budget, GameClock
from engine.play.request import NO_REQUEST, Analysis, Request, RootEvaluation
from engine.play.root import Roots, is_mirrored
from engine.play.settings import PlayerSettings
from engine.search.candidates import Candidate, Summary

G = TypeVar("G", bound=Game)


class Decision(NamedTuple):
    move: int | None  # None resigns
    analysis: Analysis


def new_player(
    network: Network, settings: PlayerSettings, clock: GameClock | None = None
) -> "Player[Any]":
    """Make the player of the network's game."""
    return table.load(table.entry(network.contract.game).player)(network, settings, clock)


class Player(Generic[G]):
    """Plays the search's best move in any game. A game's subclass adds judgement of its own.

    Where a request sets no limit, the settings and the clock supply one.
    """

    def __init__(
        self, network: Network, settings: PlayerSettings, clock: GameClock | None = None
    ) -> None:
        check_advantage(network.contract, settings.playout_doubling_advantage)
        self.settings, self.clock = settings, clock or GameClock()
        self.analyst, self.roots = Analyst(network, settings), Roots(settings.seed)
        self._pace = pace.Pace()
        self._seeds = np.random.SeedSequence(settings.seed, spawn_key=[1])  # not those of the roots
        self._rng = np.random.default_rng(self._seeds)

    @property
    def network(self) -> Network:
        return self.analyst.network

    @property
    def takes_profile(self) -> bool:
        """Whether one of its networks is human-style."""
        return any(
            each and each.contract.profile for each in (self.network, self.roots.human_model)
        )

    def decide(self, game: G, request: Request = NO_REQUEST) -> Decision:
        """Choose a move, and take the time that this took off the mover's clock."""
        started = time.monotonic() if request.started is None else request.started
        request = request._replace(started=started, budget=self._budget(game, request))
        decision = self.suggest(game, request)
        if self.settings.delay and decision.move is not None:
            pace.wait(decision.analysis, decision.move, request, self.settings, self._rng)
        self.clock.spend(game, time.monotonic() - started, self.settings.lag)
        return decision

    def suggest(self, game: G, request: Request = NO_REQUEST) -> Decision:
        """Choose a move as `decide` would, but with no delay, and leave the clock as it is."""
        if outcome := self.outcome(game):
            return Decision(self._move_after_the_end(game), outcome)
        if request.bans is not None and request.bans[game.to_move - 1, game.legal_moves()].all():
            return self._pass_for_want_of_a_move(game, request)
        started = time.monotonic() if request.started is None else request.started
        request = request._replace(budget=self._budget(game, request), started=started)
        if self.settings.alpha_beta:
            return self._decide_by_alpha_beta(game, request, self.settings.alpha_beta)
        request = self._pace.hurried(game, self.limited(request), self.settings)
        if self.settings.rank:  # which has networks of its own, and no use for these settings
            return self._decide(game, request)
        if self.settings.anti_mirror_in_play and is_mirrored(game):
            request = request._replace(expects_mirror=True)
        shown, request = self.roots.prepare(self.analyst, game, request, self.settings)
        decision = self._decide(cast(G, shown), request)
        self._pace.note(decision.analysis)
        return decision

    def analyse(self, game: G, request: Request = NO_REQUEST) -> Analysis:
        """Run a plain search, as long as that for a move with no clock."""
        return self.outcome(game) or self.analyst.analyse(game, self.limited(request))

    def ponder(self, game: G, should_stop: Callable[[], bool]) -> None:
        """Search on the opponent's turn, to grow a tree that our next move can use."""
        if self.settings.alpha_beta:
            return
        settings = self.settings
        request = Request(
            settings.ponder_visits,
            playouts=settings.ponder_playouts,
            advantage=-settings.advantage_of(game.to_move.opponent),
            extra_komi=self._extra_komi_of_next_move(game),
            prunes_symmetries=False,  # the opponent may play any of them
        )
        end = time.monotonic() + (
            math.inf if settings.ponder_time is None else settings.ponder_time
        )
        self.analyst.begin(game, request).run(lambda: should_stop() or time.monotonic() > end)

    def outcome(self, game: G) -> Analysis | None:
        """Stand in for a search once a game has ended for good. The only candidate is a pass."""
        if (result := game.result()) is None:
            return None
        value, lead = float(np.sign(result)), result * game.has_score
        summary = Summary(visits=1, value=value, lead=lead, score=lead, stdev=0.0, utility=value)
        return _one_line(game, (game.pass_move,), summary)

    def evaluate_raw(self, game: G, symmetry: int = 0) -> RawEvaluation:
        """Ask the network about a position, or under plain UCT a few rollouts."""
        if not self.settings.uct:
            return evaluate_raw(self.network, game, symmetry, self.settings.search.root_optimism)
        rollouts = game.rollouts(np.random.default_rng(symmetry), self.settings.rollout_policy)
        return evaluate_by_rollouts(rollouts, game)

    def limited(self, request: Request) -> Request:
        """Add the limits of the settings to a request, or a default time if there is none."""
        settings, budget = self.settings, request.budget
        visits, playouts = request.visits or settings.visits, request.playouts or settings.playouts
        if settings.move_time is not None:
            budget = (budget or Budget()).capped(settings.move_time)
        elif budget is None and visits is None and playouts is None:
            budget = Budget(DEFAULT_SECONDS, DEFAULT_SECONDS)
        return request._replace(visits=visits, playouts=playouts, budget=budget or Budget())

    def forget(self, reseed: bool = False) -> None:
        """Drop all that earlier searches have left. See `Analyst.forget`."""
        self.analyst.forget(reseed)
        self._pace = pace.Pace()
        if reseed:
            self.roots.reseed()
            self._rng = np.random.default_rng(self._seeds)

    def warm_up_evaluators(self) -> None:
        """Do the part of `warm_up` that needs the network, and neither encoder nor tree."""
        game = self._small_game()
        blank = copy.copy(game)
        blank.encoder = lambda features, *_: _BlankEncoder(game, features)  # type: ignore[method-assign]
        Analyst(self.network, replace(self.settings, threads=1)).evaluate(blank)

    def warm_up(self) -> None:
        """Compile or load every kernel that the first move needs, so that no move pays for it."""
        game = self._small_game()
        if not self.network.calls_overlap:
            self.network.prepare(game.width, game.height)
        self._warm_up_outside_the_search(game)
        analyst = Analyst(self.network, replace(self.settings, threads=1))
        for visits in (2, 3):  # the second reuses the tree
            analyst.begin(game, Request(visits)).run()
        analyst.tree.prune()

    def _decide(self, game: G, request: Request) -> Decision:
        """Choose a move in a game that goes on. The request has its limits and its start."""
        policy = self.analyst.evaluate(game, request).policy
        policy = policy if request.priors is None else request.priors
        if not choice.is_drawn(self.settings):
            analysis = self._search(game, request, policy)
            return Decision(analysis.candidates[0].move, analysis)
        request = request._replace(min_candidates=len(policy), max_candidates=None)
        move, analysis = self._drawn(self._search(game, request, policy))
        return Decision(move, led_by(analysis, move))

    def _drawn(self, analysis: Analysis) -> tuple[int, Analysis]:
        """Draw from all of the root's candidates, unless the search has chosen to pass."""
        if analysis.candidates[0].move == analysis.game.pass_move:
            return analysis.game.pass_move, analysis
        if self.settings.human_share:  # people have their habits among symmetric moves
            analysis = analysis.with_symmetric_moves()
        chances = choice.chances(analysis, self.settings)
        return analysis.candidates[self._rng.choice(len(chances), p=chances)].move, analysis

    def _budget(self, game: G, request: Request) -> Budget | None:
        return request.budget or self.clock.budget(game, self.settings.lag)

    def _decide_by_alpha_beta(self, game: G, request: Request, depth: int) -> Decision:
        """Search to the full depth, unless a clock or `move_time` ends it sooner."""
        budget, move_time = request.budget or Budget(), self.settings.move_time
        budget = budget.capped(budget.usual if move_time is None else min(budget.usual, move_time))
        deadline = request._replace(budget=budget).deadline()
        evaluate = (
            table.load(table.entry(game.name).evaluation)
            if self.settings.uct
            else lambda position: self.evaluate_raw(position).value
        )
        allowed = game.legal_moves()
        if request.bans is not None:
            allowed &= request.bans[game.to_move - 1] == 0
        moves = self._rng.permutation(np.flatnonzero(allowed)).tolist()
        search = AlphaBeta(
            game, evaluate, lambda: request.should_stop() or time.monotonic() > deadline
        )
        variation, value, _ = search.search(moves, depth if len(moves) > 1 else 1)
        is_proven = abs(value) > WIN
        # A game's own evaluation is no win rate, so it is reported as even until a proof.
        value = float(np.clip(game.to_move.sign * value, -1, 1))
        value *= is_proven or not self.settings.uct
        summary = Summary(max(search.nodes, 1), value, 0.0, 0.0, 0.0, value, is_proven)
        return Decision(variation[0], _one_line(game, variation, summary))

    def _search(self, game: G, request: Request, priors: np.ndarray) -> Analysis:
        """Search for a move. An only move needs no thought, unless someone reads the analysis."""
        if np.count_nonzero(priors) == 1 and not request.report:
            request = request._replace(should_stop=lambda: True)
        return self.analyst.analyse(game, request._replace(priors=priors))

    def _pass_for_want_of_a_move(self, game: G, request: Request) -> Decision:
        if not game.legal_moves()[move := game.pass_move]:
            raise MiaiError("every legal move is banned")
        analysis = self.analyst.analyse(game, request)
        passing = Candidate(move, 0.0, analysis.root._replace(visits=0), 0.0, (move,), (0,))
        return Decision(move, analysis._replace(candidates=[passing]))

    def _move_after_the_end(self, game: G) -> int | None:
        return game.pass_move

    def _extra_komi_of_next_move(self, game: G) -> float:
        return 0.0

    def _small_game(self) -> G:
        """Make a position that is quick to search."""
        game: Any = table.game_class(self.network.contract.game)
        return game(usual_sizes(self.network.contract)[0])

    def _warm_up_size(self, small: int) -> int:
        """Choose a board. A GPU plans for each, so it gets the likeliest to be played."""
        contract = self.network.contract
        return (
            contract.nearest_size(small) if self.network.calls_overlap else usual_sizes(contract)[0]
        )

    def _warm_up_outside_the_search(self, game: G) -> None:
        game.copy().is_over, self.evaluate_raw(game)


def _one_line(game: Game, variation: tuple[int, ...], summary: Summary) -> Analysis:
    """Make an analysis that has one candidate, and knows nothing of ownership."""
    nothing, policy = np.zeros(game.points), np.zeros(game.points + 1)
    policy[variation[0]], estimate = 1.0, ScoreEstimate(nothing)
    only = Candidate(variation[0], 1.0, summary, 0.0, variation, (summary.visits,) * len(variation))
    raw = RootEvaluation(policy, estimate, summary.value, summary.lead, summary.score)
    return Analysis(game.copy(), summary, [only], policy, raw, estimate, {}, nothing)


def led_by(analysis: Analysis, move: int) -> Analysis:
    """Keep the candidates that were tried, and put the chosen move first."""
    tried = [each for each in analysis.candidates if each.summary.visits or each.move == move]
    return analysis._replace(candidates=sorted(tried, key=lambda each: each.move != move))


class _BlankEncoder:
    """An `Encoder` that calls no kernel: all inputs are zero, and all moves are legal."""

    def __init__(self, game: Game, feature_set: str) -> None:
        self._game, self._features = game, game.feature_sets[feature_set]

    def set_root(self, root: int, game: Game) -> None:
        pass

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        game, features, facts = self._game, self._features, Facts.array(len(roots))
        facts["sign"] = facts["key"] = 1  # an empty cache would seem to know the key 0
        return Positions(
            np.zeros((len(roots), features.planes, game.height, game.width), np.float32),
            np.zeros((len(roots), features.globals), np.float32),
            np.ones((len(roots), game.points + 1), bool),
            facts,
        )
