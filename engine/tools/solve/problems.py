"""Finding the positions to solve in a record, and comparing solutions with the record's answers."""

from collections.abc import Iterator
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.play.go.solving import Solution
from engine.records import games
from engine.records.tree import Node
from engine.tools.regress.questions import ALIVE, Move, Question, Status
from engine.tools.regress.sgf_problems import is_game_record, read_positions


class Problem(NamedTuple):
    """A position to solve."""

    game: Go
    group: int | None  # a stone of the group that the user or the record asks about
    book: Move | Status | None  # the record's own answer


class Comparison(NamedTuple):
    """How a solution stands to the record's own answer."""

    agrees: bool
    differences: list[str]  # as sentences


def find_problems(
    root: Node, rules: Rules, group: str | None, before_move: int | None
) -> Iterator[Problem | MiaiError]:
    """Each problem of a game tree, or what is wrong with it. A game's is its last position."""
    try:
        if games.game_name(root) != Go.name:
            raise MiaiError("it is not a record of Go")
        found = list(read_positions(root, rules)) if before_move is None else []
        has_answers = any(_book(each[1]) for each in found if not isinstance(each, MiaiError))
        if not found or (is_game_record(root) and (group or not has_answers)):
            found = [(games.to_game(root, before_move, rules), None)]
    except MiaiError as error:
        found = [error]
    for each in found:
        try:
            if isinstance(each, MiaiError):
                raise each
            game, book = each[0], _book(each[1])
            assert isinstance(game, Go)
            marked = min(book.stones) if isinstance(book, Status) else None
            yield Problem(game, marked if group is None else game.parse_move(group), book)
        except MiaiError as error:
            yield error


def _book(question: Question | None) -> Move | Status | None:
    return question if isinstance(question, Move | Status) else None


def compare(problem: Problem, solution: Solution) -> Comparison | None:
    """None if the record has no answer."""
    book, said = problem.book, []
    if book is None:
        return None
    if isinstance(book, Status):
        agrees = book.status == (ALIVE if solution.status == "seki" else solution.status)
        source = "the proof" if solution.proved else "the guess"
        difference = f"The book says {book.status}, and {source} {solution.status}."
        return Comparison(agrees, [] if agrees else [difference])

    def names(moves: list[int]) -> str:
        return " ".join(map(problem.game.format_move, moves))

    accepted = {
        move for move in range(problem.game.points + 1) if (move in book.moves) != book.avoid
    }
    agrees = solution.move in accepted
    if refuted := [] if book.avoid else sorted(accepted.intersection(solution.wrong_moves)):
        said.append(f"The book's {names(refuted)} fails within the region.")
    if extra := [move for move in solution.moves if move not in accepted]:
        said.append(f"The book does not accept {names(extra)}, which works within the region.")
    if not agrees and not said:
        said.append(f"The book's answer is {book.expected(problem.game)}.")
    return Comparison(agrees, said)
