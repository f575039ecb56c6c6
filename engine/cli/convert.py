"""The `convert` command: a KataGo network to an ONNX file of Miai's contract."""

import argparse
from pathlib import Path

from engine.errors import MiaiError

_SUFFIXES = (".gz", ".bin", ".txt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, help="KataGo's .bin.gz, .txt.gz or .onnx file")
    parser.add_argument(
        "target", type=Path, nargs="?", help="the file to write (default: its name, as .onnx, here)"
    )


def run(arguments: argparse.Namespace) -> int:
    from engine.networks.loading import convert

    target = arguments.target or _default_target(arguments.source)
    convert(arguments.source, target)
    print(f"Wrote {target}")
    return 0


def _default_target(source: Path) -> Path:
    name = source.name
    for suffix in _SUFFIXES:
        name = name.removesuffix(suffix)
    target = Path(name + ".onnx")
    if target.exists():
        raise MiaiError(f"{target} exists: name it as the target to replace it")
    return target
