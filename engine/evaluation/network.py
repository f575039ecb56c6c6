"""Evaluating positions with a network: a search's leaves in batches, or one position raw."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.cache import EvaluationCache
from engine.games.facts import COUNTED, ONGOING, PROVEN, Facts
from engine.games.game import Game, Positions
from engine.kernels import kernel, subroutine
from engine.networks.contract import Contract, Outputs
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.network import Network
from engine.search.evaluator import Evaluations, Evaluator, Leaves, Outlook

HAS_ADVANTAGE, ADVANTAGE = 15, 16  # among KataGo's globals
ADVANTAGE_SCALE = 0.5

# An evaluation is cached as one row: these numbers, the ownership, the komi head and the policy's
# logits. All but the logits are for Black, and no symmetry is left in it.
VALUE, LEAD, SCORE, STDEV, VALUE_ERROR, SCORE_ERROR, OWNERSHIP = range(7)
UNKNOWN_ERROR = -1.0
MIN_PRIOR = 1e-12  # keeps a legal move legal
FINE_KOMI_STEP = 1.0  # between wider steps, a curve cannot tell a narrow win from a narrow loss


@dataclass
class Bias:
    """What a search pretends about the game, or hopes for, so as to play better.

    All of its evaluators share one, which changes only between searches.
    """

    extra_komi: float = 0.0  # points that White is imagined to get, beyond the real komi
    advantage: float = 0.0  # Black's playouts over White's, in doublings
    optimism: float = 0.0  # the optimistic policy's share of the logits, where there is one
    root_optimism: float = 0.0
    expects_mirror: bool = False  # that the opponent of the root's mover copies every move


def knows_advantage(contract: Contract) -> bool:
    """Tell whether a network reads it. Miai's feature sets have the inputs, but untrained."""
    return contract.features == "katago-7"


def check_advantage(contract: Contract, advantage: float) -> None:
    if advantage and not knows_advantage(contract):
        raise MiaiError("the playout doubling advantage can only be 0, except with KataGo networks")


def show_advantage(positions: Positions, advantage: float) -> None:
    """Write KataGo's playout doubling advantage into the inputs, and so into the cache's keys."""
    positions.globals[:, HAS_ADVANTAGE] = 1
    positions.globals[:, ADVANTAGE] = ADVANTAGE_SCALE * advantage * positions.facts["sign"]
    positions.facts["key"] ^= np.float64(advantage).view(np.int64)


class _Question(NamedTuple):
    """Positions for one call of the network."""

    rows: np.ndarray  # their places in the batch
    positions: Positions
    symmetries: np.ndarray
    optimisms: np.ndarray


class RulesEvaluator(Evaluator, Protocol):
    """An evaluator that plays its lines out by the rules, so that another can build on it."""

    @property
    def facts(self) -> np.ndarray:
        """The `Facts` of the last batch."""

    def set_root(self, root: int, game: Game) -> None: ...


class NetworkEvaluator:
    """Joins a game's rules to a network, for one board size and one thread.

    Its details are Black's ownership of each point. Every leaf is seen in a random symmetry.
    With `knowledge`, the game prunes moves and proves results where it can.
    """

    facts: np.ndarray  # of the last batch

    def __init__(
        self,
        game: Game,
        network: Network,
        cache: EvaluationCache,
        rng: np.random.Generator,
        batch: int,
        roots: int = 1,
        knowledge: bool = False,
        bias: Bias | None = None,
    ) -> None:
        check_fit(network.contract, game)
        self.network = network
        self.evaluated = 0  # positions that reached the network
        self._cache, self._rng, self._bias = cache, rng, bias or Bias()
        self._encoder = game.encoder(network.contract.features, batch, roots, knowledge)
        self._views, self._points, self._knowledge = game.views, game.points, knowledge
        self._has_two_shapes = game.transposes_for_white and game.width != game.height
        self._head = slice(OWNERSHIP + game.points, -(game.points + 1))
        width = OWNERSHIP + game.points + len(network.contract.komis) + game.points + 1
        self._rows = np.zeros((batch, width), np.float32)
        self._priors = np.zeros((batch, game.points + 1), np.float32)
        self._outlooks, self._no_optimism = Outlook.array(batch), np.zeros(batch)
        self._sent: tuple[Positions, list[_Question], Iterator[Outputs]] | None = None

    def set_root(self, root: int, game: Game) -> None:
        self._encoder.set_root(root, game)

    def send(self, leaves: Leaves, queue: QueuedNetwork) -> None:
        """Have the device start on the leaves that `evaluate` will be given next."""
        positions, questions = self._encode(leaves)
        requests = [queue.send(each.positions.planes, each.positions.globals) for each in questions]
        self._sent = positions, questions, map(queue.receive, requests)

    def evaluate(self, leaves: Leaves) -> Evaluations:
        if self._sent:
            (positions, questions, answers), self._sent = self._sent, None
        else:
            positions, questions = self._encode(leaves)
            answers = (self.network.run(*each.positions[:2]) for each in questions)
        for question, outputs in zip(questions, answers, strict=True):
            self._rows[question.rows] = fresh = self._packed(question, outputs)
            self._cache.store(question.positions.facts["key"], fresh)
        count, self.facts = len(leaves.roots), positions.facts
        rows, priors, outlooks = self._rows[:count], self._priors[:count], self._outlooks[:count]
        _unpack(rows, positions.legal, positions.facts, self._knowledge, priors, outlooks)
        return Evaluations(priors, outlooks, rows[:, OWNERSHIP : OWNERSHIP + self._points])

    def komi_heads(self) -> np.ndarray:
        """The komi head's answers for the last batch, as float32 [n, komis]."""
        return self._rows[: len(self.facts), self._head].copy()

    def _encode(self, leaves: Leaves) -> tuple[Positions, list[_Question]]:
        """Fills in the rows that the cache knows, and returns what to ask about the others."""
        count = len(leaves.roots)
        symmetries = (self._rng.random(count) * self._views.shape[1]).astype(np.intp)
        positions = self._encoder.encode(leaves.roots, leaves.lines, leaves.depths, symmetries)
        if self._bias.advantage:
            show_advantage(positions, self._bias.advantage)
        facts, optimisms = positions.facts, self._no_optimism[:count]
        if "optimistic_policy" in self.network.contract.heads:
            optimisms = np.where(leaves.depths, self._bias.optimism, self._bias.root_optimism)
            facts["key"] += optimisms.view(np.int64)  # added, so as not to cancel the advantage
        if profile := self.network.contract.cache_key:
            facts["key"] ^= profile
        missing = self._cache.look_up(facts["key"], self._rows[:count])
        missing = missing[facts["ending"][missing] != PROVEN]
        groups = [(positions, missing)]
        if self._has_two_shapes:
            is_black, shape = facts["sign"][missing] > 0, positions.planes.shape
            sideways = positions._replace(
                planes=positions.planes.reshape(*shape[:2], *shape[:1:-1])
            )
            groups = [(positions, missing[is_black]), (sideways, missing[~is_black])]
        asked = (each for each in groups if len(each[1]))
        return positions, [_question(*each, symmetries, optimisms) for each in asked]

    def _packed(self, question: _Question, outputs: Outputs) -> np.ndarray:
        symmetries, facts = question.symmetries, question.positions.facts
        count = len(symmetries)
        self.evaluated += count
        values = black_values(self.network.contract, outputs, facts["sign"], facts["komi"])
        score, ownership = outputs.score, outputs.ownership
        if score is None:
            score = np.zeros((count, VALUE_ERROR - LEAD), np.float32)
        if ownership is None:
            ownership = np.zeros((count, self._points), np.float32)
        rows = np.empty((count, self._rows.shape[1]), np.float32)
        policy = _blended_policy(outputs, question.optimisms[:, None])
        _pack(values, score, ownership, policy, facts, self._views, symmetries, rows)
        errors = UNKNOWN_ERROR if outputs.uncertainty is None else outputs.uncertainty
        rows[:, VALUE_ERROR:OWNERSHIP] = errors
        if outputs.komi_value is not None:
            rows[:, self._head] = outputs.komi_value
        return rows


def _question(
    positions: Positions, rows: np.ndarray, symmetries: np.ndarray, optimisms: np.ndarray
) -> _Question:
    if len(rows) == len(symmetries):
        return _Question(rows, positions, symmetries, optimisms)
    chosen = Positions(*(array[rows] for array in positions))
    return _Question(rows, chosen, symmetries[rows], optimisms[rows])


def _blended_policy(outputs: Outputs, optimism: np.ndarray | float) -> np.ndarray:
    if outputs.optimistic_policy is None:
        return outputs.policy
    change = optimism * (outputs.optimistic_policy - outputs.policy)
    return outputs.policy + change.astype(np.float32)


def check_fit(contract: Contract, game: Game) -> None:
    if contract.game != game.name:
        raise MiaiError(f"the network plays {contract.game}, not {game.name}")
    contract.check_board(game.width, game.height)


def black_values(
    contract: Contract, outputs: Outputs, signs: np.ndarray, komis: np.ndarray
) -> np.ndarray:
    """Black's wins less losses, read off the komi head wherever its steps are fine enough."""
    plain = signs * (outputs.value[:, 0] - outputs.value[:, 1])
    if outputs.komi_value is None:
        return plain
    values = np.empty(len(plain), np.float32)
    _read_curves(
        _grid(contract.komis), outputs.komi_value, komis.astype(float), plain.astype(float), values
    )
    return values


@functools.cache
def _grid(komis: tuple[float, ...]) -> np.ndarray:
    return np.array(komis, float)


@kernel
def _read_curves(
    grid: np.ndarray, curves: np.ndarray, komis: np.ndarray, plain: np.ndarray, values: np.ndarray
) -> None:
    for row, komi in enumerate(komis):
        values[row] = plain[row]
        for low in range(len(grid) - 1):
            step = grid[low + 1] - grid[low]
            if grid[low] <= komi <= grid[low + 1] and step <= FINE_KOMI_STEP:
                fall = (curves[row, low] - curves[row, low + 1]) * (komi - grid[low]) / step
                values[row] = 2 * (curves[row, low] - fall) - 1


@kernel
def _pack(
    values: np.ndarray,
    scores: np.ndarray,
    ownership: np.ndarray,
    policy: np.ndarray,
    facts: np.ndarray,
    views: np.ndarray,
    symmetries: np.ndarray,
    rows: np.ndarray,
) -> None:
    points = ownership.shape[1]
    for index in range(len(rows)):
        row, sign = rows[index], facts[index].sign
        turned = views[int(sign < 0), symmetries[index]]
        lead, score, stdev = scores[index]
        row[VALUE], row[LEAD], row[SCORE], row[STDEV] = (
            values[index],
            sign * lead,
            sign * score,
            stdev,
        )
        for point in range(points):
            row[OWNERSHIP + point] = sign * ownership[index, turned[point]]
            row[point - points - 1] = policy[index, turned[point]]
        row[-1] = policy[index, points]


@kernel
def _unpack(
    rows: np.ndarray,
    legal: np.ndarray,
    facts: np.ndarray,
    proves: bool,
    priors: np.ndarray,
    outlooks: np.ndarray,
) -> None:
    for index in range(len(rows)):
        if facts[index].ending == PROVEN:  # the network was not asked
            rows[index] = 0
            rows[index, VALUE], rows[index, VALUE_ERROR] = facts[index].winner, UNKNOWN_ERROR
        _softmax(rows[index, -legal.shape[1] :], legal[index], priors[index])
        outlook = outlooks[index]
        _write_outlook(rows[index], facts[index], outlook)
        is_exact = facts[index].ending == PROVEN or facts[index].ending == COUNTED
        outlook.proof = outlook.value if is_exact and proves else 0


@subroutine
def _softmax(logits: np.ndarray, legal: np.ndarray, priors: np.ndarray) -> None:
    highest, total = -math.inf, 0.0
    for move in range(len(legal)):
        if legal[move]:
            highest = max(highest, logits[move])
    for move in range(len(legal)):
        priors[move] = max(math.exp(logits[move] - highest), MIN_PRIOR) if legal[move] else 0.0
        total += priors[move]
    for move in range(len(legal)):
        priors[move] /= total


@subroutine
def _write_outlook(row: np.ndarray, facts: Facts, outlook: Outlook) -> None:
    outlook.sign, outlook.pattern = facts.sign, facts.pattern
    outlook.distance = facts.distance
    outlook.terminal = facts.ending != ONGOING
    outlook.knows_errors = row[VALUE_ERROR] != UNKNOWN_ERROR
    if facts.ending == COUNTED:
        outlook.value, outlook.stdev = np.sign(facts.score), 0
        outlook.value_error = outlook.score_error = 0
        outlook.lead = outlook.score = facts.score
    else:
        outlook.value, outlook.stdev = row[VALUE], row[STDEV]
        outlook.lead, outlook.score = row[LEAD], row[SCORE]
        outlook.value_error, outlook.score_error = row[VALUE_ERROR], row[SCORE_ERROR]


class RawEvaluation(NamedTuple):
    """A network's answers for Black, and its policy. A head that it lacks reads as zero."""

    policy: np.ndarray  # by move; 0 where illegal
    ownership: np.ndarray
    value: float  # wins less losses
    no_result: float
    lead: float
    score: float
    stdev: float
    value_error: float = 0.0  # how far the value and the score may move in a few turns
    score_error: float = 0.0


def evaluate_raw(
    network: Network, game: Game, symmetry: int = 0, optimism: float = 0.0
) -> RawEvaluation:
    """Ask a network about one position, with no search and no cache. Symmetries wrap around."""
    symmetry %= len(game.symmetries)
    turned, sign = game.symmetries[symmetry], game.to_move.sign
    planes, globals_ = game.inputs(network.contract.features, symmetry)
    outputs = network.run(planes[None], globals_[None])

    legal = game.legal_moves()
    logits = np.where(
        legal, _blended_policy(outputs, optimism)[0, [*turned, game.pass_move]], -np.inf
    )
    policy = np.maximum(np.exp(logits - logits.max()), MIN_PRIOR) * legal
    value = black_values(network.contract, outputs, np.array([sign]), np.array([game.total_komi]))
    no_result = float(outputs.value[0, 2]) if outputs.komi_value is None else 0.0
    lead, score, stdev = [0.0] * 3 if outputs.score is None else outputs.score[0].tolist()
    ownership = np.zeros(game.points) if outputs.ownership is None else outputs.ownership[0, turned]
    return RawEvaluation(
        policy / policy.sum(),
        sign * ownership,
        float(value[0]),
        no_result,
        sign * lead,
        sign * score,
        stdev,
        *([] if outputs.uncertainty is None else outputs.uncertainty[0].tolist()),
    )
