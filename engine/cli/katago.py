"""KataGo's command line, so that a client which ran KataGo needs only the path of Miai."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine import __version__
from engine.cli.options import given_options
from engine.errors import MiaiError
from engine.games.go.rules import Scoring
from engine.play.settings import PlayerSettings
from engine.startup import katago_keys
from engine.startup.katago_config import Entry, read_katago_config
from engine.startup.loading import report
from engine.startup.options import Options, settle_options

# Clients choose their dialect by the first word of each, and show the whole.
NAME = "KataGo (Miai)"
VERSION = f"1.16.4 (Miai {__version__})"  # the release that the tests compare replies with
BANNER = f"KataGo v{VERSION}: this is Miai, standing in for KataGo"
MOST_KEYS_LISTED = 30


def add_katago_arguments(parser: argparse.ArgumentParser) -> Any:
    """Add the flags that all of KataGo's commands take, and return their group."""
    group = parser.add_argument_group("KataGo's command line")
    group.add_argument("-model", type=Path, metavar="FILE", help="as --weights")
    group.add_argument(
        "-human-model",
        dest="katago_human_model",
        type=Path,
        metavar="FILE",
        help="as --human-model",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "-config", dest="configs", type=Path, metavar="FILE.cfg", help="KataGo's own", **repeated
    )
    group.add_argument(
        "-override-config", metavar="KEY=VALUE,...", help="overrules that file", **repeated
    )
    group.add_argument("-help", action="help", help=argparse.SUPPRESS)
    group.add_argument("-version", action="version", version=BANNER, help=argparse.SUPPRESS)
    return group


def is_katago_form(arguments: argparse.Namespace) -> bool:
    files = arguments.model, arguments.katago_human_model, *arguments.configs
    return any(files) or bool(arguments.override_config)


def katago_options(arguments: argparse.Namespace, defaults: dict[str, str]) -> Options:
    """Settle both command lines. Miai's flags overrule KataGo's keys, and those its `defaults`."""
    entries = read_katago_config(arguments.configs, arguments.override_config)
    options, unheeded = _options(entries, defaults)
    options |= {"gtp_name": NAME, "gtp_version": VERSION}
    given = given_options(arguments)
    given["weights"] = given["weights"] or arguments.model
    given["human_model"] = given["human_model"] or arguments.katago_human_model
    settled = settle_options(given, arguments.config, defaults=options)
    if settled.greets:
        print(BANNER, file=sys.stderr, flush=True)
    if unheeded:
        more = ", ..." if len(unheeded) > MOST_KEYS_LISTED else ""
        listed = ", ".join(key[:60] for key in unheeded[:MOST_KEYS_LISTED])
        report(f"These keys are not obeyed: {listed}{more}")
    is_territory, has_button = settled.rules.scoring is Scoring.TERRITORY, settled.rules.button
    return replace(settled, komi=6.5 if is_territory else 7.0 if has_button else 7.5)


def _options(
    entries: dict[str, Entry], defaults: dict[str, str]
) -> tuple[dict[str, Any], list[str]]:
    """What the keys set, by the names of Miai's options, and the keys that are not obeyed."""
    usual, texts = PlayerSettings(), {key: entry.text for key, entry in entries.items()}
    try:
        options, left = katago_keys.start_options(defaults | texts)
        settings, unheeded = katago_keys.changed(usual, left)
    except katago_keys.BadValueError as error:
        raise MiaiError(f"{entries[error.key].source}: {error}") from None
    own = {name: value for name, value in vars(settings).items() if value != getattr(usual, name)}
    return {"greets": True} | options | own | {"search": settings.search._asdict()}, unheeded
