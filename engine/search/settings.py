"""The constants of the search. The defaults are KataGo's, except for noise pruning."""

from typing import NamedTuple


class SearchSettings(NamedTuple):
    # PUCT's c is exploration + exploration_growth * ln(1 + visits / exploration_base).
    exploration: float = 1.0
    exploration_growth: float = 0.45
    exploration_base: float = 500.0
    # How far c follows the spread of a node's utilities, from 0 to 1.
    variance_scaling: float = 0.85
    # First-play urgency: how much worse than its parent an untried move is assumed to be.
    fpu_reduction: float = 0.2
    root_fpu_reduction: float = 0.1
    # The worth of points, where a win is 1: measured from zero, and from the expected score.
    static_score_utility: float = 0.1
    dynamic_score_utility: float = 0.3
    # How much less a move that has proved bad counts in its parent's value; 0 is a plain mean.
    value_weighting: float = 0.25
    # The share of a pattern's observed error that is taken off new evaluations of that pattern.
    subtree_bias: float = 0.45
    # A visit weighs this over the network's own estimate of its error, in utility; 0 weighs all 1.
    uncertainty_coefficient: float = 0.25
    uncertainty_max_weight: float = 8.0
    # A move that is worse than the likelier ones by much more than this, in utility, counts in its
    # parent's value for at most twice its prior's share. 0 turns that off.
    noise_pruning: float = 0.0
    # The optimistic policy's share of the logits, below the root and at it.
    optimism: float = 1.0
    root_optimism: float = 0.2
    # Of the root's moves that are the same by symmetry, only one is searched.
    symmetry_pruning: bool = True
    # For analysis. Flattens the root's priors, and gives its moves random bonuses of this size.
    wide_root_noise: float = 0.0
    # The move is chosen by its mean less this many standard errors; 0 takes the most visited.
    lcb_deviations: float = 5.0
    # Below the root, a node keeps only this many of the likeliest moves.
    max_children: int = 64
    # Self-play. A tried root move gets at least sqrt(forced_playouts * prior * visits) visits.
    forced_playouts: float = 0.0
    # Self-play. Above 0, Gumbel search among this many sampled root moves replaces PUCT.
    gumbel_moves: int = 0
    # Above 0, UCB1 with this c replaces PUCT.
    ucb_exploration: float = 0.0
    # For returns with no known bounds: PUCT measures them by the range that the tree has seen.
    rescales_values: bool = False

    @property
    def plays_for_points(self) -> bool:
        return self.static_score_utility + self.dynamic_score_utility > 0

    def without_score(self) -> "SearchSettings":
        """These settings, for a game that has only a winner."""
        return self._replace(static_score_utility=0.0, dynamic_score_utility=0.0)
