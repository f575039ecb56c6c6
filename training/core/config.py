"""The settings of a run: what each may be, and how they are read from and written to TOML."""

import json
import math
import re
import tomllib
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from engine.errors import MiaiError
from engine.games.table import game_names

MAX_CONFIG_BYTES = 100_000
HEADS = ("policy", "value", "score", "ownership", "komi_value")
RANDOM_TURN_HEX = "random-turn-hex"
GYM = "gym:"  # and then the name of any Gymnasium environment, and perhaps ",key=value"
MUZERO_GAMES = (RANDOM_TURN_HEX, "2048", f"{GYM}NAME")  # beside those of the engine's table
ATARI_NAME = re.compile(r"(ale_py:)?(ALE/|\w+NoFrameskip-v)")
MUZEROS = ("muzero", "gumbel-muzero", "efficientzero", "stochastic-muzero")
ALGORITHMS = ("alphazero", "gumbel", *MUZEROS, "alphago-policy", "alphago-value")
EXPLOITERS = ("main-exploiter", "league-exploiter")
OPPONENTS = ("self", "pool", "league", *EXPLOITERS)
RENAMED = {("distill", "tables"): "parallel_games"}  # older names of settings, which still work
ENDLESS = 10**15  # samples


def number(default: float, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def numbers(kind: type, low: float, high: float) -> Any:
    """Declare a list of numbers that is empty by default."""
    return field(default=(), metadata={"range": (low, high), "kind": kind})


def texts() -> Any:
    """Declare a list of texts that is empty by default."""
    return field(default=(), metadata={"kind": str})


def choice(default: object, *choices: str) -> Any:
    return field(default=default, metadata={"choices": choices})


@dataclass(frozen=True)
class NetworkConfig:
    """The shape of a network."""

    features: str = "miai-1"
    layout: str = "RRGRGR"  # a letter a block: Residual, Global pooling, Transformer, Plain
    channels: int = number(64, 8, 1024)
    inner_channels: int = number(0, 0, 1024)  # if set, the blocks are nested bottlenecks
    head_channels: int = number(32, 1, 1024)
    attention_heads: int = number(4, 1, 64)
    norm: str = choice("batch", "none", "batch")
    separate_towers: bool = False  # one trunk for the policy and another for the other heads
    heads: tuple[str, ...] = choice(HEADS, *HEADS, "uncertainty")
    game: str = ""  # unless it is set, the first in the engine's table that has these features

    def __post_init__(self) -> None:
        if not re.fullmatch("[RGTP]{1,100}", self.layout):
            raise MiaiError("network.layout must be 1 to 100 of the letters R, G, T and P")
        if "T" in self.layout and self.channels % (4 * self.attention_heads):
            raise MiaiError("network.channels must be a multiple of 4 times attention_heads")
        if self.inner_channels and (self.inner_channels < 2 or set(self.layout) - set("RG")):
            raise MiaiError("network.inner_channels must be at least 2, with only R and G blocks")
        if not {"policy", "value"} <= set(self.heads):
            raise MiaiError("network.heads must include policy and value")
        if "uncertainty" in self.heads and "score" not in self.heads:
            raise MiaiError("network.heads must include score, if it has uncertainty")


@dataclass(frozen=True)
class TrainingConfig:
    """How the trainer steps, and for how long."""

    seed: int = number(0, 0, 2**32 - 1)
    samples: int = number(1_000_000, 1)  # the length of the run
    batch: int = number(32, 2, 65_536)
    optimiser: str = choice("muon", "muon", "adamw", "soap")
    rate: float = number(3e-3, 0, 1)
    warmup: int = number(2_000, 0)  # samples over which the rate rises
    slowdown: int = number(0, 0)  # the rate is divided by sqrt(1 + samples / slowdown), if set
    decay: float = number(0.6, 0, 1)  # the last share of the run, in which the rate falls to 0
    weight_decay: float = number(0.05, 0, 1)
    gradient_clip: float = number(15.0, 1e-6)
    freeze_norms: int = number(100_000, 0)  # after this many samples, if set
    average: float = number(0.05, 0, 1)  # the share of the steps so far that the average spans
    precision: str = choice("auto", "auto", "fp32", "bf16", "int16")
    compile: bool = False  # whether `distill` on CUDA fuses the kernels of its first board size
    checkpoint_minutes: float = number(3.0, 0)
    validate_every: int = number(50_000, 1)  # samples
    validation_positions: int = number(1_024, 1, 100_000)


@dataclass(frozen=True)
class LossConfig:
    """The weight of each loss. One with no weight, no head or no label is left out."""

    policy: float = number(1.0, 0)
    value: float = number(1.5, 0)
    score: float = number(0.25, 0)
    ownership: float = number(1.5, 0)
    komi_value: float = number(1.5, 0)
    uncertainty: float = number(0.1, 0)
    trunk: float = number(30.0, 0)
    value_map: float = number(10.0, 0)
    early_trunk: float = number(0.0, 0)
    middle_trunk: float = number(0.0, 0)
    fade: int = number(0, 0)  # those four are divided by sqrt(1 + samples / fade), if set
    path: float = number(0.0, 0)  # PCZero's two, for self-play
    feature: float = number(0.0, 0)
    reward: float = number(1.0, 0)  # the rest are the MuZero family's
    turn: float = number(1.0, 0)
    consistency: float = number(0.0, 0)
    chance: float = number(1.0, 0)
    commitment: float = number(0.25, 0)


@dataclass(frozen=True)
class DistillConfig:
    teacher_precision: str = choice("auto", "auto", "fp32", "int16", "int8")
    sizes: tuple[int, ...] = field(default=(19, 9, 13), metadata={"range": (2, 25)})
    size_shares: tuple[float, ...] = field(default=(0.66, 0.14, 0.08), metadata={"range": (0, 1)})
    record_share: float = number(0.5, 0, 1)  # of positions, on sizes with enough records
    fight_share: float = number(0.0, 0, 0.9)  # of positions, from generated fights
    fight_reuse: float = number(1.0, 1, 100)  # times that each is shown, on average
    parallel_games: int = number(512, 1, 65_536)  # in progress on the commonest size
    sweep_share: float = number(0.05, 0, 1)  # of positions, also asked at other komis
    sweep_komis: int = number(2, 1, 16)
    search_share: float = number(0.0, 0, 1)  # of positions, from the student's own games
    search_visits: int = number(12, 1, 10_000)  # below the root
    search_leaves: int = number(2, 0, 10_000)  # of each search, labelled beside its root
    refresh_every: int = number(4_096, 1)  # positions, after which those games get new weights
    stride: float = number(1.0, 1, 1_000)  # mean moves between labels, in long generated games
    components: int = number(0, 0, 4_096)  # if set, only so many of each feature map are matched
    reuse: float = number(1.0, 0.01, 100)  # samples trained on for each position labelled
    pool: int = number(8_192, 1, 10_000_000)  # the latest positions, which samples are drawn from
    reflect: bool = False  # whether each batch from the pool is turned by a random symmetry
    priority: float = number(0.0, 0, 4)  # the exponent of the student's error, in that draw
    value_priority: float = number(10.0, 0, 1_000)  # the value's weight there; the policy's is 1

    def __post_init__(self) -> None:
        if len(self.sizes) != len(self.size_shares) or sum(self.size_shares) > 1 + 1e-9:
            raise MiaiError("distill.size_shares needs a share for each size, at most 1 in all")

    @property
    def runs_student(self) -> bool:
        return bool(self.search_share or self.priority or self.stride > 1)

    @property
    def has_pool(self) -> bool:
        return bool(self.priority or self.reuse != 1)


@dataclass(frozen=True)
class SelfPlayConfig:
    """How games are played. `training.selfplay.defaults` fits these to the board and the time."""

    game: str = "go"
    size: int = number(9, 2, 25)
    sizes: tuple[int, ...] = numbers(int, 2, 25)  # further boards, and their shares of the batches
    size_shares: tuple[float, ...] = numbers(float, 0, 1)
    algorithm: str = choice("gumbel", *ALGORITHMS)
    opponents: str = choice("self", *OPPONENTS)
    against: tuple[str, ...] = texts()  # network files, and the folders of other runs
    restart_after: int = number(0, 0)  # if set, an exploiter's shortest life in samples
    knowledge: bool = False  # whether the search prunes moves and proves results where it can
    precision: str = choice("int16", "fp32", "int16", "int8")  # of the network in the games
    parallel_games: int = number(128, 1, 4_096)  # on each thread
    visits: int = number(16, 1, 10_000)  # below the root, in a search that is learned from
    fast_visits: int = number(12, 1, 10_000)  # in any other
    full_share: float = number(1.0, 0.01, 1)  # of the moves, which get `visits`
    forced_playouts: float = number(2.0, 0, 100)
    temperature_moves: int = number(8, 0)  # the first moves, drawn in proportion to their visits
    temperature: float = number(1.0, 0.01, 10)  # by which those visits are flattened
    cools: bool = False  # whether that halves at a half of the run, and again at three quarters
    gumbel_moves: int = number(8, 2, 1_024)
    played_out: float = number(0.5, 0.01, 1)  # the share of games in which nobody may resign
    td_lambda: float = number(1.0, 0, 1)  # 1 learns the result, and 0 the search's value
    piece: int = number(0, 0, 10_000)  # if set, the steps in which one player's episode is stored
    window: int = number(10_000, 1)  # positions, past which the replay window starts to slide
    window_growth: float = number(0.4, 0, 1)
    reuse: float = number(2.0, 0.01, 1_000)  # samples trained on for each new position
    refresh_every: int = number(4_000, 1)  # samples, after which the games get new weights
    gate: float = number(0.0, 0, 1)  # if set, the score with which a network replaces the best
    rating_games: int = number(32, 2, 4_096)  # against each opponent
    rating_visits: int = number(12, 1, 10_000)

    def __post_init__(self) -> None:
        if self.game not in (*game_names(), *MUZERO_GAMES) and not self.game.startswith(GYM):
            known = ", ".join((*game_names(), *MUZERO_GAMES))
            raise MiaiError(f"selfplay.game cannot be {self.game!r}: choose from {known}")
        if len(self.sizes) != len(self.size_shares) or sum(self.size_shares) > 1 + 1e-9:
            raise MiaiError("selfplay.size_shares needs a share for each size, at most 1 in all")
        if len({self.size, *self.sizes}) <= len(self.sizes):
            raise MiaiError("selfplay.sizes must differ from each other and from selfplay.size")

    @property
    def learns_dynamics(self) -> bool:
        return self.algorithm in MUZEROS

    @property
    def has_board(self) -> bool:
        return self.game != "2048" and not self.game.startswith(GYM)

    @property
    def gym_name(self) -> str:
        """The name that Gymnasium knows the game by, without its keywords."""
        return self.game.removeprefix(GYM).partition(",")[0] if self.game.startswith(GYM) else ""

    @property
    def is_atari(self) -> bool:
        """Whether the game is one of Atari's, seen by its screen and not by its memory."""
        return bool(ATARI_NAME.match(self.gym_name)) and not re.search(r"\bram\b", self.game)

    @property
    def board_game(self) -> str:
        """The game of the engine's table that the network will play."""
        return "hex" if self.game == RANDOM_TURN_HEX else self.game

    @property
    def shares(self) -> dict[int, float]:
        """The share of the batches for each board size, the main one first."""
        others = dict(zip(self.sizes, self.size_shares, strict=True))
        return {self.size: max(1 - sum(self.size_shares), 0)} | others

    @property
    def trained_sizes(self) -> tuple[int, ...]:
        """The board sizes that have a share, the most usual first."""
        shares = {size: share for size, share in self.shares.items() if share and self.has_board}
        return tuple(sorted(shares, key=lambda size: -shares[size]))


@dataclass(frozen=True)
class ModelConfig:
    """What a learned model of the game has, beside the `NetworkConfig` of its representation."""

    layout: str = "R"  # of the dynamics
    chance_codes: int = number(0, 0, 1_024)  # if set, a move leads to an afterstate
    value_prefix: int = number(0, 0, 100)  # if set, the steps over which rewards are summed
    memory: int = number(0, 0, 4_096)  # the width of what sums them, if not `network.channels`
    projection: int = number(0, 0, 4_096)  # if set, the width of SimSiam's projector at full depth
    halvings: int = number(0, 0, 6)  # if set, a state is a grid: the picture, halved so often
    support: int = number(20, 1, 1_000)  # squashed returns are classes from minus this to this
    observation: tuple[int, ...] = numbers(int, 1, 16_384)  # an environment's, like its actions
    actions: int = number(0, 0, 1_024)
    past_actions: int = number(0, 0, 64)  # that come with an observation

    def __post_init__(self) -> None:
        if not re.fullmatch("[RGTP]{1,100}", self.layout):
            raise MiaiError("model.layout must be 1 to 100 of the letters R, G, T and P")


@dataclass(frozen=True)
class MuZeroConfig:
    """How a learned model of the game is trained."""

    unroll: int = number(5, 1, 100)
    discount: float = number(1.0, 0.01, 1)
    td_steps: int = number(0, 0, 10_000)  # rewards summed before a value stands in; 0 for all
    reanalyze: float = number(0.0, 0, 1)  # the share of each batch that is searched afresh
    priority: float = number(0.0, 0, 1)  # the exponent of prioritised replay
    off_policy: int = number(0, 0)  # if set, the age in positions that takes one off `td_steps`
    even_steps: bool = False  # whether the first position weighs no more than an imagined one
    shift: int = number(0, 0, 32)  # if set, pictures move by up to so many pixels, and flicker


@dataclass(frozen=True)
class AtariConfig:
    """How an Atari game is shown and scored. These are EfficientZero's choices."""

    screen: int = number(96, 16, 160)  # the side that frames are resized to
    colour: bool = True
    stack: int = number(4, 1, 32)  # frames in an observation
    frame_skip: int = number(4, 1, 16)  # frames for each action; the last two are pooled
    noops: int = number(30, 0, 1_000)  # at most, before an episode
    steps: int = number(3_000, 1, 108_000)  # at most, in an episode of training or of a rating
    clip_rewards: bool = True  # whether only the sign of a reward is learned
    life_ends: bool = True  # whether losing a life is learned as the end of an episode


@dataclass(frozen=True)
class PopulationConfig:
    """How a population is trained."""

    size: int = number(1, 1, 64)
    games: int = number(6, 2, 4_096)  # between each pair in a round robin
    replaced: float = number(0.2, 0, 0.5)  # the share of the members, and at least one
    factors: tuple[float, ...] = field(default=(0.8, 1.2), metadata={"range": (0.01, 100)})

    def __post_init__(self) -> None:
        if not self.factors:
            raise MiaiError("population.factors cannot be empty")


@dataclass(frozen=True)
class Config:
    """All the settings of a run, by section."""

    network: NetworkConfig = field(default_factory=NetworkConfig)
    training: TrainingConfig = field(default_factory=TrainingConfig)
    losses: LossConfig = field(default_factory=LossConfig)
    distill: DistillConfig = field(default_factory=DistillConfig)
    selfplay: SelfPlayConfig = field(default_factory=SelfPlayConfig)
    model: ModelConfig = field(default_factory=ModelConfig)
    muzero: MuZeroConfig = field(default_factory=MuZeroConfig)
    atari: AtariConfig = field(default_factory=AtariConfig)
    population: PopulationConfig = field(default_factory=PopulationConfig)

    def updated(self, changes: dict[str, Any]) -> "Config":
        """Return a copy with `{section: {key: value}}` applied. Unknown keys are errors."""
        sections = {section.name: getattr(self, section.name) for section in fields(self)}
        for name, values in changes.items():
            if name not in sections or not isinstance(values, dict):
                raise MiaiError(f"unknown section {name!r}: choose from {', '.join(sections)}")
            values = {RENAMED.get((name, key), key): value for key, value in values.items()}
            known = {key: _checked(name, sections[name], key, v) for key, v in values.items()}
            sections[name] = replace(sections[name], **known)
        return Config(**sections)

    def to_toml(self) -> str:
        # These values are spelled alike in JSON and TOML.
        return "\n".join(
            f"[{name}]\n"
            + "".join(f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in values.items())
            for name, values in asdict(self).items()
        )


def read_changes(path: Path | None, settings: list[str]) -> dict[str, Any]:
    """Return the changes asked for by a TOML file, and then by `section.key=value` settings."""
    changes = _read_toml(path) if path else {}
    for setting in settings:
        match = re.fullmatch(r"(\w+)\.(\w+)\s*=\s*(.*)", setting)
        if not match or not isinstance(changes.setdefault(match[1], {}), dict):
            raise MiaiError(f"cannot set {setting!r}: write section.key=value")
        changes[match[1]][match[2]] = parse_value(match[3])
    return changes


def parse_value(text: str) -> Any:
    """Read a value as TOML, or else as it stands, since shells strip the quotes from strings."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise MiaiError(f"{path} is too long for a config: over {MAX_CONFIG_BYTES:,} bytes")
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise MiaiError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise MiaiError(f"{path} is not valid TOML: {error}") from None


def _checked(name: str, section: Any, key: str, value: Any) -> Any:
    known = {setting.name: setting for setting in fields(section)}
    if key not in known:
        raise MiaiError(f"unknown setting {name}.{key}: choose from {', '.join(known)}")
    example: Any = known[key].default
    limits = known[key].metadata
    if not isinstance(example, tuple):
        return _checked_value(f"{name}.{key}", value, type(example), limits)
    if not isinstance(value, list | tuple):
        raise MiaiError(f"{name}.{key} must be a list, not {value!r}")
    kind = type(example[0]) if example else limits["kind"]
    return tuple(_checked_value(f"{name}.{key}", v, kind, limits) for v in value)


def _checked_value(name: str, value: Any, kind: type, limits: Any) -> Any:
    if type(value) is not kind and (type(value), kind) != (int, float):
        words = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
        raise MiaiError(f"{name} must be {words[kind]}, not {value!r}")
    if "choices" in limits and value not in limits["choices"]:
        raise MiaiError(f"{name} cannot be {value!r}: choose from {', '.join(limits['choices'])}")
    if "range" in limits:
        low, high = limits["range"]
        if not low <= value <= min(high, 2**63):
            bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise MiaiError(f"{name} must be {bounds}, not {value}")
    return kind(value)
