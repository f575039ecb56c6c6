"""The `problems` command, which writes the suites of docs/researchers/blind-spots.md."""

import contextlib
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from engine.errors import MiaiError
from engine.games.go.tactics.fight import FightReader
from engine.records import sgf
from training.data.fights import groups
from training.data.fights.problems import Problem, group_problem, ladder_pair
from training.data.fights.shapes import MisfitError
from training.data.fights.sketch import Sketch

BOARD = 19, 19
TEST_STREAM = 1  # joins the seed, so that no training run draws the same numbers
DECOYS = 2
PAIR = "caught", "free"


class Kind(NamedTuple):
    name: str  # the start of its files' paths
    drawings: int
    draw: Callable[[Sketch], list[Problem]]


def run(options: Namespace) -> None:
    if any(options.out.rglob("*.sgf")):
        raise MiaiError(f"{options.out} holds problems already: name a new folder")
    tasks = [(kind, number) for kind in kinds() for number in range(kind.drawings)]
    written = 0
    for index, (kind, number) in enumerate(tqdm(tasks, unit="drawing", disable=None, leave=False)):
        problems = draw(kind, np.random.default_rng([options.seed, TEST_STREAM, index]))
        endings = [f"-{word}" for word in PAIR] if len(problems) > 1 else [""]
        for problem, ending in zip(problems, endings, strict=True):
            path = options.out / f"{kind.name}-{number + 1:02}{ending}.sgf"
            path.parent.mkdir(parents=True, exist_ok=True)
            sgf.write(path, problem.record())
        written += len(problems)
    print(f"wrote {written} problems to {options.out}")


def kinds() -> Iterator[Kind]:
    for shape, pairs in ("straight", 10), ("bent", 6), ("edge", 6):
        for name, hunter_moves in ("run", False), ("chase", True):
            pair = partial(
                ladder_pair, shape=shape, hunter_moves=hunter_moves, reader=FightReader()
            )
            yield Kind(f"ladders/{shape}-{name}", pairs, pair)
    for lives in False, True:
        problem = partial(group_problem, reader=FightReader(), prey_lives=lives)
        move, fate = ("live", "alive") if lives else ("kill", "dead")
        far = partial(problem, asks_move=True, is_far=True)
        yield Kind(f"long-groups/{move}", 13, partial(far, draw=groups.long_group))
        yield Kind(f"long-groups/race-{move}", 14, partial(far, draw=groups.race))
        ring = partial(problem, draw=groups.ring, is_far=False)
        yield Kind(f"rings/{move}", 15, partial(ring, asks_move=True))
        yield Kind(f"rings/{fate}", 15, partial(ring, asks_move=False))
    # Last, since a kind's place in this list seeds its drawings.
    crowded = partial(ladder_pair, shape="straight", hunter_moves=False, decoys=DECOYS)
    yield Kind("ladders/decoys-run", 7, partial(crowded, reader=FightReader()))


def draw(kind: Kind, random: np.random.Generator) -> list[Problem]:
    while True:
        with contextlib.suppress(MisfitError):
            return kind.draw(Sketch(BOARD, random))
