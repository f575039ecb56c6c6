"""The positions that the games of a distillation begin from, and the style of their play.

A student knows only what it was shown, so the games cover what users bring: records and what lies
just off them, local problems, endgames to the last pass, every size and rule set, any komi,
handicaps, weak play. The shares below are judgement, not measurement.
"""

from dataclasses import replace

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
from engine.games.go.game import Go
from engine.games.go.regions import flood
from engine.games.go.rules import HANDICAP_KOMI, RULE_SETS, Ko, Rules, Scoring, Tax
from training.data.batches import pick, random_move
from training.data.corpus import Corpus, Size
from training.data.fights.shapes import around, inland
from training.data.fights.surroundings import breathing
from training.data.game_record import GameRecord
from training.data.komi_labels import MAX_KOMI
from training.distillation.games import GameKind, OngoingGame, Style

GENERATED_KINDS = {GameKind.BRANCH: 0.42, GameKind.ENDING: 0.25, GameKind.FRESH: 0.33}
SMALL_CORPUS_KINDS = {
    GameKind.RECORD: 0.04,
    GameKind.BRANCH: 0.22,
    GameKind.ENDING: 0.14,
    GameKind.FRESH: 0.6,
}
ENOUGH_RECORDS = 2_000  # a size with fewer would repeat them too often
RULE_SHARES = dict.fromkeys(RULE_SETS, 1.0) | {"chinese-ogs": 6, "chinese": 3, "japanese": 6}
MIXED_RULES_SHARE = 0.04
OWN_TERMS_SHARE = 0.35  # of records, which keep their rules and komi
USUAL_KOMIS = {7.5: 0.5, 6.5: 0.25, 7.0: 0.1, 5.5: 0.05, 0.5: 0.07, 0.0: 0.03}
KOMI_SPREADS = {0.0: 0.7, 0.4: 0.24, 2.0: 0.06}  # in board sides
OPENINGS = {"empty": 0.5, "handicap": 0.32, "scattered": 0.12, "random": 0.06}
USUAL_HANDICAP_KOMI_SHARE, FREE_HANDICAP_SHARE = 0.7, 0.4
MAX_HANDICAP = 9
HANDICAP_MARGIN = 2  # lines from the edge that free handicap stones avoid
TEMPERATURES = {0.7: 0.35, 1.0: 0.45, 1.4: 0.15, 2.0: 0.05}
BLUNDERS = {0.0: 0.6, 0.04: 0.28, 0.15: 0.09, 0.5: 0.03}
BALANCED_SHARE, PASSES_EARLY_SHARE = 0.35, 0.6
BRANCH_MOVES = 8
EXCERPT_SHARE = 0.45  # of branches, which keep one fight of their record and clear the rest
EXCERPT_REACHES = {3: 0.3, 4: 0.4, 5: 0.3}  # lines around the next move
EXCERPT_LINES = 2  # from the edge. Moves there are mostly about a base, eyes or a capture
EXCERPT_FIRST_MOVE = 40
LONGEST_GAME = 2  # moves for each point
STUDENTS_COLOURS = {(Colour.BLACK,): 0.3, (Colour.WHITE,): 0.3, tuple(Colour): 0.4}
SEARCHED_FRESH_SHARE = 0.25  # of the student's games; they are longer, and half of its positions
SEARCHED_BALANCED_SHARE = 0.7  # or it would soon be too far behind the teacher to err in the value
SEARCHED_STRETCH = 0.25  # the most moves from a record, for each point
OPPONENT_TEMPERATURE = 0.5  # of the teacher against the student, whose mistakes it must punish


class Starts:
    """Begins games of every kind, on any board."""

    def __init__(self, corpus: Corpus, record_share: float, random: np.random.Generator) -> None:
        self._corpus, self._record_share, self._random = corpus, record_share, random

    def choose_kind(self, size: Size) -> GameKind:
        """Draw a kind. A game is followed by one of its kind, so these are shares of positions."""
        if not self._corpus.sizes:
            return GameKind.FRESH
        if not self._is_well_recorded(size):
            return pick(SMALL_CORPUS_KINDS, self._random)
        if self._chance(self._record_share):
            return GameKind.RECORD
        return pick(GENERATED_KINDS, self._random)

    def new_game(self, kind: GameKind, size: Size) -> OngoingGame:
        if kind is GameKind.SEARCHED:
            return self._searched(size)
        style = Style(
            moves_left=round(LONGEST_GAME * size[0] * size[1]) + BRANCH_MOVES,
            temperature=pick(TEMPERATURES, self._random),
            blunders=pick(BLUNDERS, self._random),
            passes_early=self._chance(PASSES_EARLY_SHARE),
            balanced=self._chance(BALANCED_SHARE),
        )
        if kind is GameKind.FRESH or not self._corpus.sizes:
            return OngoingGame(kind, self._fresh(size), (), style)
        if kind is GameKind.RECORD and size in self._corpus.sizes:
            record = self._record(size)
            ongoing = OngoingGame(kind, record.play(0), record.turns, replace(style, moves_left=0))
            ongoing.follow_record(self._random)
            return ongoing
        if kind is not GameKind.ENDING:
            style.moves_left = BRANCH_MOVES
        if kind is GameKind.BRANCH and self._is_well_recorded(size) and self._chance(EXCERPT_SHARE):
            return OngoingGame(kind, self._excerpt(size), (), style)
        return OngoingGame(kind, self._recorded_position(size, kind is GameKind.ENDING), (), style)

    def _searched(self, size: Size) -> OngoingGame:
        points = size[0] * size[1]
        style = Style(
            moves_left=LONGEST_GAME * points,
            temperature=OPPONENT_TEMPERATURE,
            passes_early=True,
            balanced=self._chance(SEARCHED_BALANCED_SHARE),
            student=tuple(map(int, pick(STUDENTS_COLOURS, self._random))),
        )
        if not self._corpus.sizes or self._chance(SEARCHED_FRESH_SHARE):
            return OngoingGame(GameKind.SEARCHED, self._fresh(size), (), style)
        style.moves_left = BRANCH_MOVES + round(self._random.uniform(0, SEARCHED_STRETCH * points))
        return OngoingGame(
            GameKind.SEARCHED, self._recorded_position(size, at_end=False), (), style
        )

    def _is_well_recorded(self, size: Size) -> bool:
        sizes = self._corpus.sizes
        return sizes.get(size, 0) >= min(ENOUGH_RECORDS, max(sizes.values()))

    def _record(self, size: Size) -> GameRecord:
        record = self._corpus.game(size, int(self._random.integers(self._corpus.sizes[size])))
        if self._chance(OWN_TERMS_SHARE):
            return record
        return record._replace(rules=self._rules(), komi=self._komi(size, record.handicap))

    def _recorded_position(self, size: Size, at_end: bool) -> Go:
        enough = self._chance(self._corpus.sizes.get(size, 0) / ENOUGH_RECORDS)
        record = self._record(size if enough else pick(dict(self._corpus.sizes), self._random))
        game = record.play(None if at_end else int(self._random.integers(len(record.turns))))
        if (game.width, game.height) == size:
            return game
        setup = tuple(as_setup(resized(game.stones(), size)))
        return GameRecord(*size, self._rules(), self._komi(size), setup, game.to_move).play()

    def _excerpt(self, size: Size) -> Go:
        """Cut a fight near the edge out onto an empty board, as a problem book shows it."""
        record = self._record(size)
        is_low = np.append(~inland(size[::-1], EXCERPT_LINES), False)  # a pass is not
        turns = list(enumerate(record.turns))[EXCERPT_FIRST_MOVE:]
        if not (moments := [number for number, turn in turns if is_low[turn.move]]):
            return self._recorded_position(size, at_end=False)
        moment = int(self._random.choice(moments))
        (colour, move), reach = record.turns[moment], pick(EXCERPT_REACHES, self._random)
        setup = tuple(as_setup(excerpt(record.play(moment).stones(), move, reach)))
        return GameRecord(*size, record.rules, self._komi(size), setup, colour).play()

    def _fresh(self, size: Size) -> Go:
        opening = pick(OPENINGS, self._random)
        setup = self._handicap(size) if opening == "handicap" else ()
        first = Colour.WHITE if setup else Colour.BLACK
        komi = self._komi(size, len(setup))
        game = GameRecord(*size, self._rules(), komi, setup, first, len(setup)).play()
        most = {"scattered": max(size), "random": game.points}.get(opening, 0)
        for _ in range(self._random.integers(most + 1)):
            game.play(random_move(game, self._random))
        return game

    def _handicap(self, size: Size) -> tuple[Turn, ...]:
        most = min(MAX_HANDICAP, min(size) // 2 + 1)
        stones = int(self._random.integers(2, most + 1))
        if stones <= max_fixed_handicap(*size) and not self._chance(FREE_HANDICAP_SHARE):
            points = fixed_handicap(stones, *size)
        else:
            margin = min(HANDICAP_MARGIN, min(size) // 4)
            inner = np.arange(size[0] * size[1]).reshape(size[::-1])
            inner = inner[margin : size[1] - margin, margin : size[0] - margin]
            points = self._random.choice(inner.ravel(), stones, replace=False).tolist()
        return tuple(Turn(Colour.BLACK, point) for point in points)

    def _rules(self) -> Rules:
        if not self._chance(MIXED_RULES_SHARE):
            return RULE_SETS[pick(RULE_SHARES, self._random)]
        ko, scoring, tax = (int(self._random.integers(len(kind))) for kind in (Ko, Scoring, Tax))
        return Rules(Ko(ko), Scoring(scoring), Tax(tax), suicide=self._chance(0.5))

    def _komi(self, size: Size, handicap: int = 0) -> float:
        if handicap and self._chance(USUAL_HANDICAP_KOMI_SHARE):
            return HANDICAP_KOMI
        points = size[0] * size[1]
        noise = self._random.normal() * pick(KOMI_SPREADS, self._random) * points**0.5
        limit = min(MAX_KOMI, points + 1)
        return float(np.clip(pick(USUAL_KOMIS, self._random) + round(noise), -limit, limit))

    def _chance(self, share: float) -> bool:
        return bool(self._random.random() < share)


def excerpt(stones: np.ndarray, point: int, reach: int) -> np.ndarray:
    """Keep the chains that come within so many lines of a point, each of them whole."""
    near = around(np.arange(stones.size).reshape(stones.shape) == point, reach)
    return sum((colour * flood(near, stones == colour) for colour in Colour), 0 * stones)


def resized(stones: np.ndarray, size: Size) -> np.ndarray:
    """Fit a position to a size that has no records, by cutting out or doubling middle lines.

    That gives natural shapes at every stage of the game, without asking the teacher for a move.
    """
    width, height = size
    rows, columns = _lines(stones.shape[0], height), _lines(stones.shape[1], width)
    return breathing(stones[np.ix_(rows, columns)])


def _lines(old: int, new: int) -> np.ndarray:
    near, far = np.arange((new + 1) // 2), np.arange(old - new // 2, old)
    return np.concatenate([near, far]).clip(0, old - 1)
