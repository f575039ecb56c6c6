"""`hex-problems`: solve Hex positions, and write them as a suite for `regress`."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from engine.cli.options import argument
from engine.errors import MiaiError
from engine.startup.options import bounded

if TYPE_CHECKING:
    from engine.records.tree import Node

COUNTS = {"5x5": 500, "sharp": 100, "openings": None}
USUAL_SIZE, SIZES = 6, (4, 9)
MAX_COUNT = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "kind",
        choices=COUNTS,
        help="those of the 5x5 test; those with one or two winning moves; or every first move",
    )
    add("out", type=Path, metavar="FILE.sgf", help="a new file")
    add("--size", type=argument(bounded(int, *SIZES)), metavar="N", help=f"default {USUAL_SIZE}")
    add(
        "--count",
        type=argument(bounded(int, 1, MAX_COUNT)),
        metavar="N",
        help=f"default {COUNTS['5x5']} for 5x5, and {COUNTS['sharp']} for sharp",
    )
    add("--seed", type=argument(bounded(int, 0)), default=0, metavar="N", help="default 0")


def run(arguments: argparse.Namespace) -> int:
    """Ctrl-C keeps what has been solved."""
    from tqdm import tqdm

    from engine.records import sgf

    if arguments.kind == "5x5" and arguments.size not in (None, 5):
        raise MiaiError("the 5x5 test has no other --size")
    if arguments.out.exists():
        raise MiaiError(f"{arguments.out} exists: name a new file")
    if not arguments.out.parent.is_dir():
        raise MiaiError(f"cannot write {arguments.out}: there is no such folder")
    size = arguments.size or USUAL_SIZE
    count = arguments.count or COUNTS[arguments.kind] or size**2
    wanted = itertools.islice(_records(arguments.kind, size, arguments.seed), count)
    records: list[Node] = []
    try:
        records.extend(tqdm(wanted, total=count, unit="problem", disable=None, leave=False))
    finally:
        if records:
            sgf.write(arguments.out, *records)
            print(f"Wrote {len(records)} problems to {arguments.out}")
    return 0


def _records(kind: str, size: int, seed: int) -> "Iterator[Node]":
    from engine.tools import hex_problems

    if kind == "openings":
        return hex_problems.openings(size)
    problems = hex_problems.five_by_five(seed) if kind == "5x5" else hex_problems.sharp(size, seed)
    return (problem.record() for problem in problems)
