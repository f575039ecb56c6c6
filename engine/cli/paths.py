"""Paths on the command line. The shells of Windows leave wildcards to the program."""

import argparse
import glob
import os
from pathlib import Path
from typing import Any


class ExpandWildcards(argparse.Action):
    """For a list of paths. One that exists, or that matches nothing, stays as it is."""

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
