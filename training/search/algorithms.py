"""How each algorithm turns many games into moves and policy targets."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.evaluation.dynamics import Observable
from engine.search.gumbel import conclude
from engine.search.selfplay import add_noise, children, pruned_visits
from engine.search.settings import SearchSettings
from engine.search.tree import Tree
from training.core.config import SelfPlayConfig
from training.search.batch import BatchSearch

# Values are plain means, as in the papers. Subtree bias would leak from one game into another.
PLAIN = SearchSettings(subtree_bias=0.0, value_weighting=0.0, variance_scaling=0.0)
# With one player and few actions, EfficientZero's constants: an untried action is worth the mean.
FOR_RETURNS = PLAIN._replace(
    exploration=1.25,
    exploration_growth=1.0,
    exploration_base=19_652.0,
    fpu_reduction=0.0,
    root_fpu_reduction=0.0,
)
NOISE_FOR_RETURNS = 0.3  # Dirichlet's concentration for each action
LEAST_SHARE = 1e-9  # of a policy, for when every move that it likes is proved to lose


class Decisions(NamedTuple):
    """The move to play in each game, and the targets that its position gives."""

    moves: np.ndarray  # [games]
    policies: np.ndarray  # [games, moves]
    values: np.ndarray  # [games] for Black


# The flag asks for a full search, which explores and is learned from, and not for a fast one.
Algorithm = Callable[
    [BatchSearch, Sequence[Observable], bool, SelfPlayConfig, np.random.Generator], Decisions
]


def puct(
    searcher: BatchSearch,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """Search by PUCT under root noise. The target is the share of visits (Silver et al. 2017)."""
    plain, noise = (PLAIN, 0.0) if config.has_board else (FOR_RETURNS, NOISE_FOR_RETURNS)
    if full:
        settings = plain._replace(forced_playouts=config.forced_playouts, root_fpu_reduction=0.0)
        tree = searcher.search(
            games, settings, config.visits, lambda _, p: add_noise(p, random, noise)
        )
    else:
        tree = searcher.search(games, plain, config.fast_visits)
    counts = np.zeros((len(games), tree.moves))
    pruned_visits(tree.forest, tree.settings, counts)
    policies = counts / counts.sum(1, keepdims=True)
    early = [len(game.history) < config.temperature_moves for game in games]
    shares = counts / counts.max(1, keepdims=True)
    weights = np.where(np.c_[early], shares ** (1 / config.temperature), shares == 1)
    found = Decisions(draw_moves(weights, random), policies, _root_values(tree))
    return _concluded(tree, found, searcher.moves)


def gumbel(
    searcher: BatchSearch,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """Halve sampled moves in rounds. The target uses completed Q (Danihelka et al. 2022)."""

    def draw_gumbels(tree: Tree, priors: np.ndarray) -> None:
        tree.forest.gumbels[:] = random.gumbel(size=priors.shape)

    settings = PLAIN._replace(gumbel_moves=config.gumbel_moves)
    visits = config.visits if full else config.fast_visits
    tree = searcher.search(games, settings, visits, draw_gumbels)
    moves, policies = np.zeros(len(games), np.int64), np.zeros((len(games), tree.moves))
    conclude(tree.forest, moves, policies)
    # The root's mean is dragged down by the moves that were only sampled.
    chosen = children(tree.forest)[0][np.arange(len(games)), moves]
    return _concluded(tree, Decisions(moves, policies, chosen["average"]["value"]), searcher.moves)


def by_policy(
    searcher: BatchSearch,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """Draw from the policy, which is its own target: AlphaGo's value stage (Silver 2016)."""
    priors, outlooks, _ = searcher.evaluate(games)
    return Decisions(draw_moves(priors, random), priors, outlooks["value"])


def by_policy_gradient(
    searcher: BatchSearch,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """Draw from the policy. The target is the move drawn, for REINFORCE to weigh by the result."""
    found = by_policy(searcher, games, full, config, random)
    return found._replace(policies=np.eye(found.policies.shape[1])[found.moves])


SEARCHES: dict[str, Algorithm] = {
    "alphazero": puct,
    "gumbel": gumbel,
    "muzero": puct,
    "gumbel-muzero": gumbel,
    "efficientzero": puct,
    "stochastic-muzero": puct,
    "alphago-policy": by_policy_gradient,
    "alphago-value": by_policy,
}


def draw_moves(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    totals = weights.cumsum(1, dtype=float)
    return (totals > totals[:, -1:] * random.random((len(totals), 1))).argmax(1)


def _concluded(tree: Tree, found: Decisions, moves: int) -> Decisions:
    if not tree.settings.plays_for_points:
        found = _heeding_proofs(tree, found)
    return found._replace(policies=found.policies[:, :moves])


def _heeding_proofs(tree: Tree, found: Decisions) -> Decisions:
    """Keep to the moves proved to win if there are any, and else to those not proved to lose."""
    (nodes, exists), roots = children(tree.forest), tree.forest.nodes[tree.forest.roots["node"]]
    proofs = np.where(exists, roots["sign"][:, None] * nodes["proof"], -np.inf)
    allowed = proofs == proofs.max(1, keepdims=True)
    policies = (found.policies + LEAST_SHARE) * allowed
    stands = allowed[np.arange(len(roots)), found.moves]
    values = np.where(stands & (roots["proof"] == 0), found.values, _root_values(tree))
    moves = np.where(stands, found.moves, policies.argmax(1))
    return Decisions(moves, policies / policies.sum(1, keepdims=True), values)


def _root_values(tree: Tree) -> np.ndarray:
    return tree.forest.nodes["average"]["value"][tree.forest.roots["node"]]
