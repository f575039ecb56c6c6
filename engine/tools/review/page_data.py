"""A review as the JSON that the page draws. The page knows no rules, so it is told every capture.

Chances are Black's, in percent, and so are leads. A stone is a `Colour`, or 0 for none.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.evaluation.evaluators import KomiCurve
from engine.games.game import Game
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.records.go import info as go_info
from engine.records.result import FORFEIT, RESIGNATION, TIME, Result
from engine.records.tree import Node, game_info
from engine.tools.review.commentary import MAX_VARIATION_MOVES, Commentary, Mark, commentary_of
from engine.tools.review.findings import Line, Loss, phase_of, ranked
from engine.tools.review.life_and_death import Fate
from engine.tools.review.problems import Problem
from engine.tools.review.study import Review

Json = dict[str, Any]

FORMAT = 3  # a page of another is reviewed anew, instead of being read back
OWNERSHIP_STEPS = 4  # each way from neutral, so that a point takes one digit
SIDE_STARS_FROM = 15  # smaller boards have stars only in the corners and the centre
CORNERS_AND_CENTRE = 5
_DATE = re.compile(r"(\d{4})(?:[-/.年년]?\s?(\d\d?)(?:[-/.月월]?\s?(\d\d?))?)?")
_REASONS = {RESIGNATION: " by resignation", TIME: " on time", FORFEIT: " by forfeit"}


def describe(review: Review, fates: dict[int, Fate], problems: list[Problem]) -> Json:
    """A game's data. Its record must not yet hold Miai's notes."""
    line, last = review.positions[0].node.main_line(), review.positions[-1].game
    commentary = commentary_of(review.positions)
    result = Result.parse(game_info(line, "RE"))
    too_many = f"Only {MAX_VARIATION_MOVES:,} moves of the record's variations are shown."
    return {
        "players": [_player(line, "B", "Black"), _player(line, "W", "White")],
        "result": _in_words(result) if result else game_info(line, "RE").strip("?"),
        "winner": result and result.winner,
        "date": _date(game_info(line, "DT")),
        "facts": _facts(line, last),
        "about": game_info(line, "GC"),
        "fault": review.fault,
        "notices": [] if commentary.is_whole else [too_many],
        "method": review.method,
        "board": _board(last),
        "komi": last.komi if isinstance(last, Go) else None,
        "hasLead": review.has_lead,
        "hasOwnership": "ownership" in review.contract.heads,
        "positions": [_position(review, *each) for each in enumerate(commentary.marks)],
        "variations": _variations(review, commentary),
        "mistakes": ranked(review.losses),
        "fates": {number: _fate(review, number, fate) for number, fate in fates.items()},
        "problems": [_problem(review, problem) for problem in problems],
    }


def _player(line: list[Node], letter: str, unnamed: str) -> Json:
    return {"name": game_info(line, f"P{letter}") or unnamed, "rank": game_info(line, f"{letter}R")}


def _date(text: str) -> str:
    """The first date in a text, as in 2024-03-09, or as much of it as is there."""
    found = _DATE.search(text)
    return "-".join(part.zfill(2) for part in found.groups() if part) if found else ""


def _in_words(result: Result) -> str:
    if result.winner is None:
        return "Draw"
    how = f" by {result.margin:g}" if result.margin else _REASONS.get(result.reason, "")
    return f"{result.winner.name.title()} wins{how}"


def _facts(line: list[Node], game: Game) -> list[str]:
    facts = [game_info(line, name) for name in ("GN", "EV", "DT", "PC")]
    facts.append(_title(game))
    if isinstance(game, Go):
        assumed = " (assumed)" if go_info.stated_komi(line) is None else ""
        facts.append(f"Handicap {game.handicap}" if game.handicap else "")
        facts.append(f"Komi {game.komi:g}{assumed}")
        facts.append(f"{go_info.rules_text(game.rules)} rules" if game.rules.name else "")
    return [fact for fact in facts if fact]


def _title(game: Game) -> str:
    return f"{game.name.title()} {game.width}\N{MULTIPLICATION SIGN}{game.height}"


def _board(game: Game) -> Json:
    last_move = game.swap_sides if isinstance(game, Hex) else game.pass_move
    return {
        "game": game.name,
        "title": _title(game),
        "width": game.width,
        "height": game.height,
        "names": [game.format_move(move) for move in range(last_move + 1)],
        "stars": _stars(game.width, game.height) if isinstance(game, Go) else [],
    }


def _stars(width: int, height: int) -> list[int]:
    count = max_fixed_handicap(width, height)
    if min(width, height) < SIDE_STARS_FROM:
        count = min(count, CORNERS_AND_CENTRE)
    return fixed_handicap(count, width, height) if count else []


def _position(review: Review, number: int, marks: list[Mark]) -> Json:
    position, finding = review.positions[number], review.findings[number]
    game, loss, stones = position.game, review.losses.get(number), position.game.stones()
    before = review.positions[number - 1].game.stones() if number else np.zeros_like(stones)
    return {
        "turn": position.turn and position.turn._asdict(),
        "changes": _changes(before, stones),
        "toMove": game.to_move,
        "comment": position.comment,
        "marks": [mark._asdict() for mark in marks],
        **_figures(finding.chance, finding.lead),
        "isOver": game.is_over,
        "proven": finding.proven,
        "loss": loss and _loss(loss),
        "phase": phase_of(number, game.points),
        "lines": [_line(game, line) for line in finding.lines],
        "ownership": _digits(finding.ownership),
        "curve": finding.curve and _curve(finding.curve),
    }


def _variations(review: Review, commentary: Commentary) -> list[Json]:
    described = []
    for variation in commentary.variations:
        if variation.parent is None:
            before = review.positions[variation.number].game.stones()
        else:
            before = commentary.variations[variation.parent].steps[variation.depth - 1].stones
        steps = []
        for turn, stones, comment, marks in variation.steps:
            words = {"comment": comment, "marks": [mark._asdict() for mark in marks]}
            steps.append({**(turn._asdict() if turn else {}), "changes": _changes(before, stones)})
            steps[-1] |= {name: value for name, value in words.items() if value}
            before = stones
        described.append(variation._asdict() | {"steps": steps})
    return described


def _fate(review: Review, number: int, fate: Fate) -> Json:
    before, after = (review.positions[each].game for each in (number - 1, number))
    return {
        "text": fate.sentence(before),
        "isOwn": fate.defender is before.to_move,
        "stones": fate.stones,
        "missed": _moves(before, fate.missed_line) if fate.missed_line else None,
        "punishment": _moves(after, fate.punishment) if fate.punishment else None,
    }


def _problem(review: Review, problem: Problem) -> Json:
    game = review.positions[problem.number - 1].game
    is_free = np.append(game.stones().ravel() == 0, True)  # the last is the pass
    answers = [
        {**_moves(game, moves), "loss": _loss(loss), **({"isSearched": True} if searched else {})}
        for moves, loss, searched in problem.answers
    ]
    forbidden = np.flatnonzero(is_free & ~game.legal_moves()[: len(is_free)]).tolist()
    return {"number": problem.number, "answers": answers, "forbidden": forbidden}


def _loss(loss: Loss) -> Json:
    return {**_figures(*loss), "grade": loss.grade.name.lower()}


def _digits(ownership: np.ndarray) -> str:
    return "".join(map(str, np.rint(OWNERSHIP_STEPS * (1 + ownership.clip(-1, 1))).astype(int)))


def _figures(chance: float, lead: float) -> Json:
    return {"chance": round(100 * chance, 1), "points": round(lead, 1)}


def _changes(before: np.ndarray, after: np.ndarray) -> list[list[int]]:
    """The points that differ, each with its new stone."""
    return [[int(point), int(after.flat[point])] for point in np.flatnonzero(before != after)]


def _line(game: Game, line: Line) -> Json:
    return {
        **_figures(line.chance, line.lead),
        **_moves(game, line.moves),
        "visits": line.visits,
        "ownership": _digits(line.ownership),
    }


def _moves(game: Game, moves: Sequence[int]) -> Json:
    """Moves made in turn. By its index, the changes of each that does more than add its stone."""
    game, mover, changes = game.copy(), game.to_move, {}
    for index, move in enumerate(moves):
        before = game.stones()
        game.play(move)
        if (changed := _changes(before, game.stones())) != [[move, mover]]:
            changes[index] = changed
        mover = mover.opponent
    return {"moves": list(moves), **({"changes": changes} if changes else {})}


def _curve(curve: KomiCurve) -> Json:
    """A curve as its first komi, and chances a point apart. The flat ends are left out."""
    percents = np.rint(100 * curve.chances).astype(int)
    falls = np.flatnonzero(np.diff(percents))
    first, last = (falls[0], falls[-1] + 1) if len(falls) else (0, 0)
    return {"first": float(curve.komis[first]), "chances": percents[first : last + 1].tolist()}
