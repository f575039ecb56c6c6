"""From the options of `regress` to the engine that it runs: this one, or the user's command."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.startup.options import OPTIONS, Options
from engine.startup.weights import is_default
from engine.tools.gtp_client import split_command

if TYPE_CHECKING:
    from engine.tools.regress.runner import EngineSettings

DEFAULT_VISITS = 400
FOR_ANY_ENGINE = ("game", "visits", "move-time", "rules", "seed")
# This very copy of the package, whatever the working folder holds.
LAUNCHER = "import sys; sys.path[0] = sys.argv.pop(1); from engine.cli.main import main; main()"


def engine_flags(arguments: argparse.Namespace, options: Options) -> dict[str, Any]:
    """Collect the engine's options. Ours gets defaults with which a run repeats exactly."""
    given = {name: getattr(arguments, name.replace("-", "_")) for name in (*OPTIONS, "config")}
    flags = {name: value for name, value in given.items() if value is not None}
    if arguments.engine is not None:
        if extra := [name for name in flags if name not in FOR_ANY_ENGINE]:
            raise MiaiError(f"--{extra[0]} is for this engine: put options in the --engine command")
        return flags
    player = options.player
    if player.visits is None and player.move_time is None:
        flags["visits"] = DEFAULT_VISITS
    return flags | {"threads": player.threads or 1, "seed": player.seed or 0}


def as_words(flags: dict[str, Any]) -> list[str]:
    words = []
    for name, value in flags.items():
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            text = value.name or json.dumps(value.to_json()) if isinstance(value, Rules) else value
            words.append(f"--{name}={text}")
    return words


def engine_for(
    arguments: argparse.Namespace, options: Options, flags: dict[str, Any], game: str
) -> EngineSettings:
    from engine.tools.regress.runner import EngineSettings

    timeout = arguments.timeout + (options.player.move_time or 0)
    if arguments.engine is not None:
        command = tuple(split_command(arguments.engine))
        limits = arguments.visits, arguments.move_time, arguments.seed
        return EngineSettings(command, arguments.game, *limits, arguments.setup, timeout)
    if not arguments.weights and is_default(options.weights):
        flags = flags | {"game": game}
    command = (sys.executable, "-c", LAUNCHER, str(Path(__file__).parents[2]), *as_words(flags))
    return EngineSettings(
        command, flags.get("game", options.game), setup=arguments.setup, timeout=timeout
    )
