"""Flags that several commands share: the engine's options, and lists of paths."""

import argparse
import glob
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from engine.errors import MiaiError
from engine.startup.options import OPTIONS, Options, settle_options, switch


def add_engine_options(parser: argparse.ArgumentParser) -> None:
    for name, (parse, metavar, help_) in OPTIONS.items():
        if parse is switch:
            parser.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=help_)
        else:
            parser.add_argument(f"--{name}", type=argument(parse), metavar=metavar, help=help_)
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="options from a file")


def argument(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap a parser, so that argparse shows its own message."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except MiaiError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_engine_options`, with None for those left out."""
    keys = (name.replace("-", "_") for name in OPTIONS)
    return {key: getattr(arguments, key) for key in keys}


def engine_options(arguments: argparse.Namespace, game: str | None = None) -> Options:
    """Settle the flags of `add_engine_options`. `game` serves if nothing else names one."""
    return settle_options(given_options(arguments), arguments.config, game)


class ExpandWildcards(argparse.Action):
    """Expands wildcards, as the shells of Windows do not. A path that exists stays as it is."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        setattr(namespace, self.dest, [match for path in values for match in _expanded(path)])


def _expanded(path: Path) -> list[Path]:
    if os.path.lexists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")  # names of game records are full of brackets
    return [Path(match) for match in sorted(glob.glob(pattern))] or [path]  # noqa: PTH207
