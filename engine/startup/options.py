"""The engine's options. Each is a flag, a key of the config file, and a keyword in Python."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from engine import __version__
from engine.errors import MiaiError
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.games.table import GAMES, entry
from engine.networks.choices import BACKENDS, DEVICES, PRECISIONS, check_device
from engine.networks.profiles import Profile
from engine.play.go.levels import rank_setting
from engine.play.settings import (
    DYNAMIC_KOMIS,
    MAX_ADVANTAGE,
    SHIPPED_WEIGHTS,
    SWAPS,
    USUAL_DYNAMIC_KOMI,
    PlayerSettings,
)
from engine.search.settings import SearchSettings
from engine.startup.config import parse_table, read_config
from engine.startup.weights import default_network, find_network, stated_game


def bounded(kind: type, lowest: float, highest: float = math.inf) -> Callable[[str], Any]:
    """A parser of an int or a float within limits."""

    def parse(text: str) -> Any:
        try:
            if lowest <= (value := kind(text)) <= highest and value != math.inf:
                return value
        except ValueError:
            pass
        limits = (
            f"from {lowest:g} to {highest:g}" if highest < math.inf else f"of {lowest:g} or more"
        )
        raise MiaiError(f"{text!r} is not {'an integer' if kind is int else 'a number'} {limits}")

    return parse


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise MiaiError(f"{text!r} is not one of {', '.join(choices)}")
        return text.lower()

    return parse


def switch(text: str) -> bool:
    return _one_of("true", "false")(text) == "true"


def check_game_name(text: str) -> str:
    entry(text.lower())
    return text.lower()


def check_profile(text: str) -> str:
    """A human-style network's profile. KataGo has three ways to write that there is none."""
    if text in ("", "_", '""'):
        return ""
    Profile.parse(text)
    return text


def _one_line(text: str) -> str:
    return " ".join(text.split())


class Option(NamedTuple):
    parse: Callable[[str], Any]
    metavar: str
    help: str


OPTIONS = {
    "weights": Option(
        Path, "FILE|NAME", "a Miai or KataGo network, or a name from `miai networks`"
    ),
    "game": Option(check_game_name, "|".join(GAMES), "(default: the network's game, else go)"),
    "swap": Option(_one_of(*SWAPS), "|".join(SWAPS), "Hex's swap rule (default: off)"),
    "visits": Option(bounded(int, 1), "N", "the most visits for a move"),
    "move-time": Option(bounded(float, 0), "SECONDS", "the longest from a command to its move"),
    "threads": Option(bounded(int, 1, 256), "N", "busy threads in all (default: every core)"),
    "batch": Option(bounded(int, 1, 4096), "N", "the most positions in one call of the network"),
    "backend": Option(
        _one_of(*BACKENDS), "|".join(BACKENDS), "what runs the network (default: auto)"
    ),
    "precision": Option(_one_of(*PRECISIONS), "|".join(PRECISIONS), "(default: auto)"),
    "device": Option(check_device, "|".join(DEVICES), "cuda:1 is a second GPU (default: auto)"),
    "rules": Option(
        Rules.parse, "NAME", f"until a client sets others (default: {DEFAULT_RULES.name})"
    ),
    "seed": Option(bounded(int, 0), "N", "with --threads 1 and --visits, play repeats exactly"),
    "ponder": Option(switch, "", "think on the opponent's time"),
    "network-only": Option(switch, "", "search with no exact knowledge of the game"),
    "dynamic-komi": Option(
        _one_of(*DYNAMIC_KOMIS), "|".join(DYNAMIC_KOMIS), f"(default: {USUAL_DYNAMIC_KOMI})"
    ),
    "playout-doubling-advantage": Option(
        bounded(float, -MAX_ADVANTAGE, MAX_ADVANTAGE),
        "N",
        "assume a weaker opponent; for KataGo networks (default: 0)",
    ),
    "rollouts": Option(bounded(float, 0, 1), "SHARE", "of each leaf's value (default: 0)"),
    "rollout-policy": Option(Path, "FILE", "for Go's rollouts (default: the shipped one)"),
    "uct": Option(switch, "", "plain UCT: rollouts and UCB1, with no network"),
    "alpha-beta": Option(
        bounded(int, 1, 100), "DEPTH", "choose moves by alpha-beta; with --weights, on their value"
    ),
    "rank": Option(rank_setting, "RANK", "play like a person of this rank, from 20k to 5d"),
    "human": Option(bounded(float, 0, 1), "DIAL", "from 0, full strength, to 1, pure imitation"),
    "human-policy": Option(Path, "FILE", "the network to imitate (default: the shipped one)"),
    "human-model": Option(Path, "FILE", "a human-style network of KataGo's, beside the main one"),
    "human-profile": Option(check_profile, "NAME", "whom it imitates, such as rank_5k"),
    "human-share": Option(bounded(float, 0, 1), "SHARE", "its say in each move (default: 0)"),
    "move-temperature": Option(
        bounded(float, 0, 5), "T", "0 plays the best move, and 1 draws by visits (default: 0)"
    ),
    "opening-temperature": Option(bounded(float, 0, 5), "T", "for variety in the opening: try 0.5"),
    "temperature-halflife": Option(
        bounded(float, 0.1), "MOVES", "how fast that fades, on 19x19 (default: 19)"
    ),
    "temperature-below": Option(
        bounded(float, 0, 1), "CHANCE", "temper only moves less likely than this (default: 1)"
    ),
    "delay": Option(bounded(float, 0, 1e4), "SECONDS", "wait about so long, for a human pace"),
    "delay-max": Option(bounded(float, 0), "SECONDS", "the longest such wait"),
    "memory": Option(bounded(int, 1, 1 << 16), "MB", "for the whole process (default: 1024)"),
    "resign-below": Option(
        bounded(float, 0, 0.5), "RATE", "a win rate; 0 never resigns (default: 0.03)"
    ),
    "resign-turns": Option(
        bounded(int, 1, 100), "N", "in a row that must look lost (default: 3, or 1 in a rout)"
    ),
    "resign-deficit": Option(bounded(float, 0), "POINTS", "the least to resign at (default: 2)"),
    "resign-after": Option(
        bounded(float, 0, 1), "SHARE", "moves to play first, as a share of the board's points"
    ),
    "lag": Option(bounded(float, 0), "SECONDS", "time lost on each move (default: by the clock)"),
    "gtp-name": Option(_one_line, "TEXT", "the reply to name; KataGo turns on the Lizzies' scores"),
    "gtp-version": Option(_one_line, "TEXT", "the reply to version"),
    "verbose": Option(switch, "", "print each search's best lines on stderr"),
    "log-dir": Option(Path, "FOLDER", "keep a log of GTP and of each move, in a new file there"),
    "log-file": Option(Path, "FILE", "add that log to this file instead"),
    "sgf-dir": Option(Path, "FOLDER", "save each game that is played over GTP"),
    "kgs-chat": Option(switch, "", "tell the win rate to whoever asks on KGS"),
}
# The [search] table of the config file. The other settings there are for self-play.
SEARCH_OPTIONS = {
    "exploration": bounded(float, 0, 100),
    "exploration-growth": bounded(float, 0, 100),
    "exploration-base": bounded(float, 1),
    "variance-scaling": bounded(float, 0, 1),
    "fpu-reduction": bounded(float, 0, 2),
    "root-fpu-reduction": bounded(float, 0, 2),
    "static-score-utility": bounded(float, 0, 1),
    "dynamic-score-utility": bounded(float, 0, 1),
    "value-weighting": bounded(float, 0, 1),
    "subtree-bias": bounded(float, 0, 1),
    "uncertainty-coefficient": bounded(float, 0, 1),
    "uncertainty-max-weight": bounded(float, 1, 100),
    "noise-pruning": bounded(float, 0, 10),
    "optimism": bounded(float, 0, 1),
    "root-optimism": bounded(float, 0, 1),
    "symmetry-pruning": switch,
    "lcb-deviations": bounded(float, 0, 100),
    "max-children": bounded(int, 2, 1000),
    "ucb-exploration": bounded(float, 0, 100),
}
PARSERS: dict[str, Any] = {name: option.parse for name, option in OPTIONS.items()}
PARSERS["search"] = SEARCH_OPTIONS
FILES = [name.replace("-", "_") for name, option in OPTIONS.items() if option.parse is Path]
NETWORK_FILES = (
    "weights",
    "human_policy",
    "human_model",
)  # for which a name in the catalogue will do


@dataclass(frozen=True)
class Options:
    player: PlayerSettings
    weights: Path
    game: str = "go"
    backend: str = "auto"
    precision: str = "auto"
    device: str = "auto"
    rules: Rules = DEFAULT_RULES
    gtp_name: str = "Miai"
    gtp_version: str = __version__
    verbose: bool = False
    log_dir: Path | None = None
    log_file: Path | None = None
    sgf_dir: Path | None = None
    kgs_chat: bool = False
    tune: bool = False  # whether to measure which precision is best, as `setup` does
    # Only KataGo's config sets these.
    board: tuple[int, int] | None = None  # until a controller sets another
    komi: float | None = None  # likewise
    forced_komi: float | None = None  # whatever a controller sets
    ogs_chat: bool = False  # whether to print a line for gtp2ogs to post with each move
    greets: bool = False  # whether to print KataGo's lines on starting and on being ready
    warns: bool = True  # of a query's unknown fields


def settle_options(
    given: Mapping[str, Any],
    config: Path | None = None,
    game: str | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Options:
    """Join parsed values, named with underscores, to the config file's, which they overrule.

    `game` is for callers who know it, if neither names one. `defaults` yield to both.
    """
    values: dict[str, Any] = {}
    if config:
        values = read_config(config, PARSERS)
    layers = [defaults or {}, values, given]
    search = {key: value for layer in layers for key, value in layer.get("search", {}).items()}
    values = {**(defaults or {}), **values}
    values |= {key: value for key, value in given.items() if value is not None}
    values["search"] = SearchSettings(**search)
    if game:
        values.setdefault("game", game)
    for key in values.keys() & FILES:
        path = _expanded(values[key])
        folder = config.parent if config and given.get(key) is None else Path()
        is_network = key in NETWORK_FILES
        values[key] = (
            find_network(path, values.get("game", "go"), folder) if is_network else folder / path
        )
    if values.get("alpha_beta"):
        if values.get("uct") or values.get("human"):
            raise MiaiError("--alpha-beta chooses the moves itself: leave out --uct and --human")
        values["uct"] = "weights" not in values  # for analysis, and for Go's dead stones
    if values.get("uct"):
        if "weights" in values:
            raise MiaiError("--uct plays with no network: leave out --weights")
        values["weights"] = SHIPPED_WEIGHTS / "none"  # never opened
    elif "weights" not in values:
        values["weights"] = default_network(values.get("game", "go"))
    values.setdefault("game", stated_game(values["weights"]) or "go")
    _check_game(values)
    own = {
        each.name: values.pop(each.name) for each in fields(PlayerSettings) if each.name in values
    }
    return Options(PlayerSettings(**own), **values)


def options_from_keywords(keywords: Mapping[str, Any], config: Path | None = None) -> Options:
    """Check and settle options that are given as Python values. None leaves one out."""
    given = {key: value for key, value in keywords.items() if value is not None}
    return settle_options(parse_table(given, PARSERS), config)


def _check_game(values: dict[str, Any]) -> None:
    if values.get("swap", "off") != "off" and values["game"] != "hex":
        raise MiaiError("--swap is a rule of Hex: add --game hex")
    if values.get("rank") and values["game"] != "go":
        raise MiaiError("--rank is for Go only")
    if values.get("rank") and (values.get("human") or values.get("alpha_beta")):
        raise MiaiError("--rank chooses the moves itself: leave out --human and --alpha-beta")
    if values["game"] not in ("go", "hex") and values.get("sgf_dir"):
        raise MiaiError("--sgf-dir is for Go and Hex only")
    if values["game"] != "go" and values.get("dynamic_komi", "none") != "none":
        raise MiaiError("--dynamic-komi is for Go only")
    if values["game"] != "go" and (values.get("human") or values.get("human_model")):
        raise MiaiError("--human is for Go only")


def _expanded(path: Path) -> Path:
    """GUIs start engines without a shell, so nobody else expands a tilde."""
    try:
        return path.expanduser()
    except RuntimeError:
        return path
