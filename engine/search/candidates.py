"""Reading a tree: the moves of a node with their statistics, best first."""

from typing import NamedTuple

import numpy as np

from engine.search.evaluator import CHANCE
from engine.search.nodes import NO_NODE
from engine.search.tree import Tree

MIN_LCB_SHARE = 0.15  # of the heaviest move's weight, to be chosen for a better bound
TINY_WEIGHT = 1e-12
MAX_VARIATION = 20
MAX_DISTANCE = 1 << 15


class Summary(NamedTuple):
    """What the search believes of a position, for Black."""

    visits: int
    value: float
    lead: float
    score: float
    stdev: float
    utility: float
    proven: bool = False  # the value is exact
    weight: float = 0.0  # of its visits, which count for more where the network is surer

    @property
    def win_rate(self) -> float:
        return min(max((1 + self.value) / 2, 0.0), 1.0)


class Candidate(NamedTuple):
    move: int
    prior: float
    summary: Summary  # its parent's with no visits, if it was never tried
    radius: float  # of the confidence interval around its utility
    variation: tuple[int, ...]  # starts with the move
    variation_visits: tuple[int, ...]
    symmetry_of: int | None = None  # the move that was searched in its place


def summarise(tree: Tree, index: int) -> Summary:
    nodes = tree.forest.nodes
    utility, _, value, lead, score, score_squared, bonus = nodes["average"].item(index)
    visits, proven = nodes["visits"].item(index), bool(nodes["proof"][index])
    weight = nodes["weight"].item(index)
    stdev = max(score_squared - score**2, 0) ** 0.5
    return Summary(visits, value, lead, score, stdev, utility - bonus, proven, weight)


def rank(tree: Tree, index: int) -> tuple[np.ndarray, np.ndarray]:
    """A node's edges and their confidence radii, in order of preference.

    First is the best lower confidence bound (LCB) among the well visited moves, unless a proof
    says otherwise. The others follow by the weight of their visits, and then by prior.
    """
    edges = tree.edges(index)
    children = tree.forest.nodes.take(edges["child"])
    weights, average = children["weight"].astype(float), children["average"]
    # The effective number of samples, and a prior variance that fades quickly as they grow.
    samples = np.maximum(weights**2 / np.maximum(children["weight_squared"], TINY_WEIGHT), 1)
    variance = np.maximum(average["utility_squared"] - average["utility"] ** 2, 0) + 2 / samples**3
    radii = tree.settings.lcb_deviations * np.sqrt(variance / samples)

    order = np.argsort(-weights, kind="stable")
    if weights.any():
        sign, eligible = tree.node(index).sign, _unbeaten(tree, index, edges)
        eligible &= weights >= MIN_LCB_SHARE * weights[eligible].max()
        merits = weights
        if tree.settings.lcb_deviations and weights[eligible].any():
            merits = sign * average["utility"] - radii
        best = np.where(eligible, merits, -np.inf).argmax()
        order = np.concatenate([[best], order[order != best]])
    return edges[order], radii[order]


def _unbeaten(tree: Tree, index: int, edges: np.ndarray) -> np.ndarray:
    """The quickest wins; or else the moves not proved to lose; or else the slowest losses."""
    if tree.settings.plays_for_points:  # proofs are in the utilities, beside the points
        return np.ones(len(edges), bool)
    children = tree.forest.nodes[edges["child"]]
    proofs = tree.node(index).sign * children["proof"].astype(int)
    merits = proofs * (MAX_DISTANCE - children["distance"].astype(int))
    return merits == merits.max()


def candidates(
    tree: Tree, root: int = 0, at_least: int = 1, at_most: int | None = None
) -> list[Candidate]:
    """The root's tried moves, best first, and untried ones as needed to make `at_least`.

    There are none if every move is banned.
    """
    top = tree.root(root)
    edges, radii = rank(tree, top)
    tried = 1 + int(np.count_nonzero(tree.forest.nodes["visits"][edges["child"][1:]]))
    untried = summarise(tree, top)._replace(visits=0, proven=False, weight=0.0)
    found = []
    for (prior, child, move), radius in zip(
        edges[: max(tried, at_least)][:at_most].tolist(), radii.tolist(), strict=False
    ):
        summary = summarise(tree, child) if tree.forest.nodes["visits"][child] else untried
        moves, visits = zip((move, summary.visits), *_variation(tree, child), strict=True)
        found.append(Candidate(move, prior, summary, radius, moves, visits))
    return found


def _variation(tree: Tree, index: int) -> list[tuple[int, int]]:
    """The heaviest line below a node, as moves with their visits."""
    line: list[tuple[int, int]] = []
    all_visits = tree.forest.nodes["visits"]
    while index != NO_NODE and all_visits[index] > 1 and len(line) < MAX_VARIATION:
        edges = tree.edges(index)
        visits = all_visits[edges["child"]]
        if not len(edges):
            break
        weights = tree.forest.nodes["weight"][edges["child"]]
        best = np.where(_unbeaten(tree, index, edges), weights, -1).argmax()
        if not visits[best]:
            break
        is_move = tree.forest.nodes["sign"][index] != CHANCE
        _, index, move = edges.item(best)
        if is_move:
            line.append((move, int(visits[best])))
    return line
