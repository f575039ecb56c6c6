"""What a user can set about the way the engine plays."""

from dataclasses import dataclass, field
from pathlib import Path

from engine.search.settings import SearchSettings

SHIPPED_WEIGHTS = Path(__file__).parent.parent.parent / "weights"
SWAPS = ("off", "pieces", "sides")
DYNAMIC_KOMIS = ("none", "ml-dk", "ss-r", "ss-b", "ss-m", "vs-m")
USUAL_DYNAMIC_KOMI = "none"
MAX_ADVANTAGE = 3.0  # doublings: KataGo's networks saw no more in training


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
    uct: bool = False  # plain UCT, which goes with `engine.play.uct.NoNetwork`
    human: float = 0.0  # from 0, full strength, to 1, the human policy alone
    human_policy: Path = SHIPPED_WEIGHTS / "human.onnx"
    search: SearchSettings = field(default_factory=SearchSettings)
