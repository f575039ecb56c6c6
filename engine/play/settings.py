"""What a user can set about the way the engine plays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from engine.games.colour import Colour
from engine.search.settings import SearchSettings

if TYPE_CHECKING:
    from engine.evaluation.evaluators import EvaluationSettings

SHIPPED_WEIGHTS = Path(__file__).parent.parent.parent / "weights"
SWAPS = ("off", "pieces", "sides")
DYNAMIC_KOMIS = ("none", "ml-dk", "ss-r", "ss-b", "ss-m", "vs-m")
USUAL_DYNAMIC_KOMI = "none"
SCORED_BY_ROLLOUTS = ("ss-r", "ss-m")
MAX_ADVANTAGE = 3.0  # doublings: KataGo's networks saw no more in training

MEGABYTE = 1 << 20
LIBRARY_MEMORY = 300 * MEGABYTE  # Python, Numba and ONNX Runtime with a small network
MIN_MEMORY = 32 * MEGABYTE
CACHE_SHARE = 0.2  # of what is left for trees and the evaluation cache
# For queries that wait their turn. Trees leave this much unused, except while they are copied.
QUEUE_SHARE = 0.25


@dataclass
class PlayerSettings:
    visits: int | None = None  # a move's limit, counting those kept from earlier searches
    playouts: int | None = None  # another, which does not count them
    move_time: float | None = None  # seconds from the command to its reply
    threads: int | None = None  # None suits the machine
    batch: int | None = None  # None suits the device and the board
    seed: int | None = None
    ponder: bool = False
    ponder_time: float | None = 120.0  # seconds, on each of the opponent's turns
    ponder_visits: int | None = None
    ponder_playouts: int | None = None
    network_only: bool = False  # no exact knowledge: the search has only the rules and the network
    swap: str = "off"  # one of SWAPS: whether Hex has the swap rule, and the form that we use
    memory: int = 1024  # megabytes for the whole process
    lag: float | None = None  # seconds that a move loses on its way; None scales with the clock
    dynamic_komi: str | None = None  # None is the usual method, if the network allows it
    playout_doubling_advantage: float = 0.0  # as in KataGo
    advantaged: Colour | None = None  # who has that advantage; None is the player to move
    rollouts: float = 0.0  # lambda: their share of a leaf's value
    rollout_policy: Path = SHIPPED_WEIGHTS / "go.rollouts"
    uct: bool = False  # plain UCT, which goes with `NoNetwork`
    alpha_beta: int | None = None  # a depth. Under `uct` it uses the game's own evaluation
    rank: str = ""  # such as "8k", to play at; none is full strength
    human: float = 0.0  # from 0, full strength, to 1, the human policy alone
    human_policy: Path = SHIPPED_WEIGHTS / "human.onnx"
    search: SearchSettings = field(default_factory=SearchSettings)

    # The root of a search: see `root`.
    wide_root_noise: float = 0.0  # spreads the visits over more moves, as in KataGo
    ignores_history: bool = False  # whether the networks are shown no move before the root
    analysis_wide_root_noise: float = 0.0  # these two take their place in GTP's analysis
    analysis_ignores_history: bool = False
    anti_mirror: bool = False  # whether to answer an opponent who copies our moves
    anti_mirror_in_play: bool = False  # the same, for choosing a move and not for analysis
    root_temperature: float = 1.0  # of the policy
    root_symmetries: int = 1  # over which the policies are averaged

    # A human-style network, as the main one or beside it.
    human_profile: str = ""  # the players to imitate, such as "rank_5k"
    human_model: Path | None = None  # the one beside it, which the others here need
    human_share: float = 0.0  # of the choice of a move
    human_lambda: float = 1e9  # piKL's: a move that loses this much utility is e times less likely
    human_exploration: float = 0.0  # its share of the root's priors
    human_exploration_counted: float = 0.0  # a further share, which KataGo tells apart

    # Drawing the move: see `choice`.
    move_temperature: float = 0.0  # 0 plays the best move, and 1 draws in proportion to visits
    opening_temperature: float | None = None  # at the first move; None is the same
    temperature_halflife: float = 19.0  # moves on 19x19, for the one to give way to the other
    temperature_below: float = 1.0  # it bears only on moves less likely than this
    pruned_weight: float = 1.0  # a move with less is never drawn
    subtracted_weight: float = 0.0  # is taken off every move's

    # The pace: see `pace`.
    delay: float = 0.0  # seconds to wait after the search: half for an obvious move, up to 5 times
    delay_max: float = 1e6
    search_after_pass: float = 1.0  # the share of the usual search, after the opponent's pass
    search_after_two_passes: float = 1.0  # and after two of theirs in a row
    search_when_winning: float = 1.0  # and in a game that is surely won
    winning_value: float = 1.0  # wins less losses, from which that last share begins to apply

    # Resigning, in Go.
    resigns: bool = True
    resign_below: float = 0.03  # a win rate; 0 never resigns
    resign_turns: int | None = None  # in a row that must look lost; None is 3, or 1 in a rout
    resign_deficit: float = 2.0  # points: a closer game is played out and counted
    resign_after: float | None = None  # moves for each point of the board; None waits for stones

    # Reports.
    viewpoint: Colour | None = None  # None is the player to move
    variation_length: int | None = None  # after a candidate's own move

    def advantage_of(self, mover: Colour) -> float:
        """The playout doubling advantage of this player, in a search for their move."""
        advantage = self.playout_doubling_advantage
        return advantage if self.advantaged in (None, mover) else -advantage

    def for_analysis(self) -> PlayerSettings:
        """The settings for an analysis between the moves of a game."""
        noise, ignores = self.analysis_wide_root_noise, self.analysis_ignores_history
        return replace(self, wide_root_noise=noise, ignores_history=ignores)

    @property
    def evaluation(self) -> EvaluationSettings:
        from engine.evaluation.evaluators import EvaluationSettings  # it imports Numba

        share = 1.0 if self.uct else float(self.rollouts)
        return EvaluationSettings(
            knowledge=not (self.network_only or self.uct),
            plays_rollouts=share > 0 or self.dynamic_komi in SCORED_BY_ROLLOUTS,
            rollout_share=share,
            rollout_priors=self.uct,
            rollout_policy=self.rollout_policy,
        )

    @property
    def tree_memory(self) -> int:
        """The bytes for all trees."""
        return int((1 - CACHE_SHARE) * self._working_memory)

    @property
    def cache_memory(self) -> int:
        return int(CACHE_SHARE * self._working_memory)

    @property
    def queue_memory(self) -> int:
        return int(QUEUE_SHARE * self._working_memory)

    @property
    def _working_memory(self) -> int:
        return max(self.memory * MEGABYTE - LIBRARY_MEMORY, MIN_MEMORY)
