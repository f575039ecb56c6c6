"""What a user can set about the way the engine plays."""

from dataclasses import dataclass, field

from engine.search.settings import SearchSettings

SWAPS = ("off", "pieces", "sides")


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
    search: SearchSettings = field(default_factory=SearchSettings)
