"""A solution in words and as a diagram, for the terminal."""

from string import ascii_lowercase

import numpy as np

from engine.games.go.coordinates import COLUMNS
from engine.games.go.game import Go
from engine.games.go.regions import grown
from engine.games.go.tactics.life import Line
from engine.play.go.solving import Solution

_STONES, _IN_REGION, _OUTSIDE = " XO", ".", ","
_OUTCOMES = {"alive": "lives", "dead": "dies", "seki": "lives in seki", "ko": "is ko"}
_STATES = {"alive": "alive", "dead": "dead", "seki": "alive in seki", "ko": "ko"}


def describe(game: Go, solution: Solution) -> list[str]:
    """The lines to print."""
    mover, move = game.to_move.name.title(), game.format_move(solution.move)
    lines = [*diagram(game, solution), "", f"{mover} to play. {verdict(game, solution)}"]
    if solution.moves:
        lines.append(f"Works: {_names(game, solution.moves)}")
        lines += [f"  {line_text(game, line)}" for line in solution.lines]
    elif solution.proved:
        lines.append(f"No move changes that. A good local move is {move}.")
    else:
        lines.append(f"Best guess: {line_text(game, solution.lines[0]) or move}")
    if solution.refutations:
        lines.append(f"Fails: {_names(game, solution.wrong_moves)}")
        lines += [f"  {line_text(game, line)}" for line in solution.refutations]
    lines.append(grounds(game, solution))
    if solution.others:
        others = _names(game, solution.others)
        lines.append(f"Several groups are at stake. For the one at {others}, name it with --group.")
    return lines


def verdict(game: Go, solution: Solution, subject: str | None = None) -> str:
    """The status as a sentence. The `subject` names the group, in place of a vertex."""
    if solution.defender is None or solution.target is None:
        return "No group is at stake."
    named = f"{solution.defender.name.title()}'s group at {game.format_move(solution.target)}"
    text = f"{subject or named} is {_STATES[solution.result]}"
    if solution.is_at_stake:
        text = f"{subject or named} hangs on the move, and {_OUTCOMES[solution.result]}"
    if solution.takes_ko_first:
        text += f", which {solution.takes_ko_first.name.title()} takes first"
    return f"{text}." if solution.is_at_stake or subject else f"{text}, so it is not at stake."


def grounds(game: Go, solution: Solution) -> str:
    """Whether it is proved, and by how much search."""
    effort = f"{solution.nodes:,} nodes and {solution.visits:,} visits"
    if not solution.proved:
        return f"Not proved, after {effort}."
    empty = np.count_nonzero(game.stones().flat[list(solution.region)] == 0)
    return f"Proved within a region of {empty} empty points, in {effort}."


def line_text(game: Go, line: Line) -> str:
    movers = game.to_move, game.to_move.opponent
    return ", ".join(f"{movers[n % 2].letter} {game.format_move(m)}" for n, m in enumerate(line))


def diagram(game: Go, solution: Solution) -> list[str]:
    """The part of the board that matters. Letters are moves that work, and dots the region."""
    stones = game.stones()
    signs = np.array(list(_STONES))[stones]
    region = np.isin(np.arange(game.points), solution.region).reshape(stones.shape)
    signs[stones == 0] = np.where(region, _IN_REGION, _OUTSIDE)[stones == 0]
    for letter, move in zip(ascii_lowercase, solution.moves, strict=False):
        signs.flat[move] = letter
    rows, columns = (
        range(lines.min(), lines.max() + 1) for lines in grown(region | (stones != 0), 1).nonzero()
    )
    header = "   " + " ".join(COLUMNS[column] for column in columns)
    return [header, *(f"{game.height - r:2} {' '.join(signs[r, columns])}" for r in rows)]


def _names(game: Go, moves: tuple[int, ...]) -> str:
    return " ".join(map(game.format_move, moves))
