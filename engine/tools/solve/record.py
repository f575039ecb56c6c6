"""A solution as an SGF problem, and a place to save it that harms no file of the user's."""

import hashlib
import itertools
import re
from pathlib import Path

from engine.errors import MiaiError
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.tactics.life import Line
from engine.play.go.solving import Solution
from engine.records import go, sgf
from engine.records.tree import Node
from engine.tools.solve.report import grounds, verdict

RECEIPT = "MIAISOLVED"  # a root's property: the format's version, and a hash of the whole tree
VERSION = 1
MAX_STEM = 55  # characters, of up to four bytes each
SOLVED_NAME = re.compile(r"\.solved(-\d+)?\.sgf$")


def to_record(game: Go, solution: Solution, name: str) -> Node:
    """The position as setup stones, with a variation for each line. `regress` reads its marks."""
    setup, mover = as_setup(game.stones()), game.to_move
    bare = Go(game.width, game.height, game.rules, game.komi, setup=setup, first=mover, handicap=0)
    root = go.from_game(bare, GN=name, PL=mover.letter)
    add_solution(root, game, solution)
    return root


def add_solution(root: Node, game: Go, solution: Solution) -> None:
    """Give the record of a position, which has no moves yet, its comment and its variations."""
    mover = game.to_move
    # "The marked group is dead" is a question to `regress`, which a guess must not set.
    subject = "The marked group" if solution.proved else "By a guess, the marked group"
    said = [verdict(game, solution, subject), grounds(game, solution)]
    root.properties["C"] = ["\n".join([f"{mover.name.title()} to play.", *said])]
    if solution.target is not None:
        root.properties["TR"] = [go.point_text(solution.target, game.width, game.height)]
    if solution.moves:
        for line in solution.lines:
            _add_line(root, game, line, "Correct.", "TE")
        for line in solution.refutations:
            _add_line(root, game, line, "Wrong.", "BM")
    elif not solution.proved:
        _add_line(root, game, solution.lines[0], "This line is only a guess.", None)


def _add_line(root: Node, game: Go, line: Line, comment: str, annotation: str | None) -> None:
    node = root
    for mover, move in zip(itertools.cycle((game.to_move, game.to_move.opponent)), line):
        text, is_first = go.point_text(move, game.width, game.height), node is root
        shared = (child for child in node.children if child.get(mover.letter) == text)
        node = next(shared, None) or node.add_child(**{mover.letter: text})
        if is_first and annotation:
            node.properties[annotation] = ["1"]
    if line:
        node.properties["C"] = [comment]


def save(records: list[Node], source: Path, folder: Path) -> Path:
    """Write NAME.solved.sgf, or NAME.solved-2.sgf and so on if that is not ours to replace."""
    for root in records:
        root.properties[RECEIPT] = [_receipt(root)]
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{source.stem[:MAX_STEM]}.solved{ending}.sgf" for ending in endings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(path for path in paths if _is_replaceable(path, source, records[0].get("SO")))
    except OSError as error:
        raise MiaiError(f"cannot write in {folder}: {error.strerror}") from None
    sgf.write(path, *records)
    return path


def _is_replaceable(path: Path, source: Path, origin: str) -> bool:
    """Whether it is free, or an earlier solution of the same file that nobody has changed."""
    if not path.exists() and not path.is_symlink():
        return True
    try:
        roots = sgf.read(path)
    except MiaiError:
        return False
    is_ours = all(
        root.get(RECEIPT) == _receipt(root) and root.get("SO") == origin for root in roots
    )
    return is_ours and not path.samefile(source)


def _receipt(root: Node) -> str:
    rest = {name: values for name, values in root.properties.items() if name != RECEIPT}
    words = sgf.serialise(Node(rest, root.children), wrap=False).split()
    return f"{VERSION}:{hashlib.sha256(' '.join(words).encode()).hexdigest()[:16]}"
