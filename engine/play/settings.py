"""What a user can set about the way the engine plays."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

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


@dataclass
class PlayerSettings:
    visits: int | None = None  # a move's limit, counting those kept from earlier searches
    move_time: float | None = None  # seconds from the command to its reply
    threads: int | None = None  # None suits the machine
    batch: int | None = None  # None suits the device and the board
    seed: int | None = None
    ponder: bool = False
    network_only: bool = False  # no exact knowledge: the search has only the rules and the network
    swap: str = "off"  # one of SWAPS: whether Hex has the swap rule, and the form that we use
    memory: int = 1024  # megabytes for the whole process
    resign_below: float = 0.03  # a win rate; 0 never resigns
    lag: float | None = None  # seconds that a move loses on its way; None scales with the clock
    wide_root_noise: float = 0.0  # spreads analysis over more moves, as in KataGo
    dynamic_komi: str | None = None  # None is the usual method, if the network allows it
    playout_doubling_advantage: float = 0.0  # ours, as in KataGo
    rollouts: float = 0.0  # lambda: their share of a leaf's value
    rollout_policy: Path = SHIPPED_WEIGHTS / "go.rollouts"
    uct: bool = False  # plain UCT, which goes with `NoNetwork`
    alpha_beta: int | None = None  # a depth. Under `uct` it uses the game's own evaluation
    human: float = 0.0  # from 0, full strength, to 1, the human policy alone
    human_policy: Path = SHIPPED_WEIGHTS / "human.onnx"
    search: SearchSettings = field(default_factory=SearchSettings)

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
    def _working_memory(self) -> int:
        return max(self.memory * MEGABYTE - LIBRARY_MEMORY, MIN_MEMORY)
