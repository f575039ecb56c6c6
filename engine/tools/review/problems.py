"""Turning each side's worst mistakes into problems, with a cost for every move that may be tried.

The page has no engine, so the answers are found now. Every legal move gets a glance, which is one
evaluation by the network. The likeliest and the most promising then get a search.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Game
from engine.play.analyst import Analyst
from engine.play.request import Request
from engine.tools.review.findings import Finding, Loss, loss_against, ranked
from engine.tools.review.life_and_death import Fate
from engine.tools.review.study import Effort, Review, search_all

PROBLEMS = 5  # for each side
LIKELIEST, SEARCHED = 4, 8  # moves of a problem: by the policy, and with the most promising
SEARCH_SHARE = 0.5  # of a position's effort, for each of those
GLANCING_TIME = 6  # for all the moves of a problem, in units of a position's time
GLANCE = Request(visits=1, max_candidates=1, reuses_tree=False)
FIRST_ROUND = 8  # moves of each problem, which get a glance however long it takes


class Answer(NamedTuple):
    """What one move of a problem costs."""

    moves: tuple[int, ...]  # the one tried, and what would follow if it was searched
    loss: Loss
    is_searched: bool


class Problem(NamedTuple):
    """The position before a mistake, for its player to try again."""

    number: int  # of the mistake
    answers: list[Answer]  # for every legal move, unless time ran out


@dataclass
class _Draft:
    """A problem whose moves are being searched."""

    number: int
    game: Game
    moves: list[int]  # all but the best and the one played, the likeliest first
    glances: dict[int, Loss] = field(default_factory=dict)
    searches: dict[int, Answer] = field(default_factory=dict)


_Try = tuple[_Draft, int]  # a move of a problem


def choose_problems(review: Review) -> list[int]:
    """The numbers of the mistakes to ask. A point that a side keeps missing is one problem."""
    chosen: dict[Colour, dict[int, int]] = {colour: {} for colour in Colour}
    for number in ranked(review.losses):
        by_answer = chosen[review.positions[number - 1].game.to_move]
        if len(by_answer) < PROBLEMS:
            by_answer.setdefault(review.findings[number - 1].lines[0].move, number)
    return sorted(number for by_answer in chosen.values() for number in by_answer.values())


def most_searches(review: Review) -> int:
    """The most searches, glances included, that the review's problems can take."""
    games = (review.positions[number - 1].game for number in choose_problems(review))
    return sum(int(game.legal_moves().sum()) + SEARCHED for game in games)


def make_problems(
    analyst: Analyst,
    review: Review,
    fates: dict[int, Fate],
    effort: Effort,
    searched: Callable[[], object],
) -> list[Problem]:
    """Make the review's problems, and call `searched` after each glance and search."""

    def search(tries: list[_Try], request: Request) -> Iterator[tuple[_Try, Finding]]:
        games = [_after(draft.game, move) for draft, move in tries]
        return zip(tries, search_all(analyst, games, request, searched), strict=True)

    drafts = [_draft(review, number, fates.get(number)) for number in choose_problems(review)]
    for tries in _rounds(drafts, GLANCING_TIME * effort.seconds * len(drafts)):
        for (draft, move), after in search(tries, GLANCE):
            draft.glances[move] = _loss(review, draft.number, after)
    tries = [(draft, move) for draft in drafts for move in _worth_searching(draft)]
    for (draft, move), after in search(tries, effort.request(SEARCH_SHARE)):
        draft.searches[move] = _answer(review, draft.number, move, after)
    return [Problem(draft.number, _answers(review, draft)) for draft in drafts]


def _draft(review: Review, number: int, fate: Fate | None) -> _Draft:
    game, before = review.positions[number - 1].game, review.findings[number - 1]
    known = before.lines[0].move, _played(review, number)
    moves = [move for move in np.flatnonzero(game.legal_moves()).tolist() if move not in known]
    vital = fate.missed_line[:1] if fate else ()  # which must be searched, however unlikely
    moves.sort(key=lambda move: (move not in vital, -before.policy[move]))
    return _Draft(number, game, moves)


def _rounds(drafts: list[_Draft], seconds: float) -> Iterator[list[_Try]]:
    """Each round doubles the moves seen, for as long as the next should end in time."""
    began, seen, done, due = time.monotonic(), 0, 0, FIRST_ROUND
    while tries := [(draft, move) for draft in drafts for move in draft.moves[done:due]]:
        if seen and (time.monotonic() - began) * (1 + len(tries) / seen) > seconds:
            return
        yield tries
        seen, done, due = seen + len(tries), due, 2 * due


def _worth_searching(draft: _Draft) -> list[int]:
    promising = sorted(draft.glances, key=lambda move: draft.glances[move].size)
    return list(dict.fromkeys([*draft.moves[:LIKELIEST], *promising]))[:SEARCHED]


def _answers(review: Review, draft: _Draft) -> list[Answer]:
    number = draft.number
    answers = [
        Answer(review.findings[number - 1].lines[0].moves, Loss(0.0, 0.0), True),
        _answer(review, number, _played(review, number), review.findings[number]),
        *draft.searches.values(),
    ]
    # A glance misses threats, and would praise every move that ignores one. So a move that was
    # not worth a search is taken to be no better than the middle one of those that were.
    least = np.median([each.loss for each in draft.searches.values()] or [Loss(0.0, 0.0)], axis=0)
    for move, loss in draft.glances.items():
        if move not in draft.searches:
            answers.append(Answer((move,), Loss(*np.maximum(loss, least).tolist()), False))
    return answers


def _answer(review: Review, number: int, move: int, after: Finding) -> Answer:
    sequel = after.lines[0].moves if after.lines else ()
    return Answer((move, *sequel), _loss(review, number, after), True)


def _loss(review: Review, number: int, after: Finding) -> Loss:
    mover = review.positions[number - 1].game.to_move
    return loss_against(review.findings[number - 1].lines[0], after, mover)


def _played(review: Review, number: int) -> int:
    turn = review.positions[number].turn
    assert turn is not None
    return turn.move


def _after(game: Game, move: int) -> Game:
    game = game.copy()
    game.play(move)
    return game
