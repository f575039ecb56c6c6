"""Batches labelled by a teacher as they are needed.

Each batch takes one position from each of several games in progress. The answer that labels a
position also chooses the next move there, so generated games cost no more than recorded ones. A
share of the positions are the roots and leaves of the student's own searches. Another share are
fights, drawn into those games and labelled by exact search.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.game import Go
from engine.networks.contract import Outputs
from training.core.config import Config, DistillConfig, NetworkConfig, TrainingConfig
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, pick, to_tensors
from training.data.corpus import Corpus, Size
from training.data.fight_labels import correct, twin_of
from training.data.fights.fight import Lesson, Verdict
from training.data.fights.lessons import Lessons
from training.data.komi_labels import teacher_curves
from training.data.teacher import Teacher
from training.distillation.games import GameKind, OngoingGame
from training.distillation.starts import Starts
from training.distillation.student import Student, Weights

ODD_SETS = 4  # of games at once, for the sizes that the config does not list
ODD_SET_BATCHES = 16  # before such a set changes its size
SQUARE_SHARE = 0.6  # of those sizes
FIGHTS_KEPT = 256  # positions of each size, to be shown again
LONG_KINDS = GameKind.FRESH, GameKind.ENDING, GameKind.SEARCHED
GAMES_KEY = "rooms"  # in a checkpoint


@dataclass
class GameSet:
    """Games in progress on one board size."""

    size: Size
    games: list[OngoingGame]
    batches: int = 0
    fights: deque[Lesson] = field(default_factory=lambda: deque(maxlen=FIGHTS_KEPT))


class Pending(NamedTuple):
    """A game whose position is in the batch, and which moves on once that is labelled."""

    game_set: GameSet
    number: int
    move: int | None = None  # the student's

    @property
    def ongoing(self) -> OngoingGame:
        return self.game_set.games[self.number]


class Distillation:
    """A `Source` of labelled positions. Those with equal `sizes` draw the same board sizes.

    It needs the student's `weights` if `distill.runs_student`.
    """

    def __init__(
        self,
        config: Config,
        teacher: Teacher,
        corpus: Corpus,
        weights: Weights | None = None,
        random: np.random.Generator | None = None,
        sizes: np.random.Generator | None = None,
    ) -> None:
        self._config, self._teacher = config, teacher
        self._student = Student(config.distill, weights) if weights else None
        self._random = random or np.random.default_rng(config.training.seed)
        self._sizes = sizes or self._random
        self._starts = Starts(corpus, config.distill.record_share, self._random)
        self._sets: dict[str, GameSet] = {}
        self._shares = dict(zip(config.distill.sizes, config.distill.size_shares, strict=True))
        self._lessons = Lessons(self._random)
        if config.distill.fight_share and not {"score", "ownership"} <= {*teacher.contract.heads}:
            raise MiaiError("distill.fight_share needs a teacher with score and ownership heads")

    def next_batch(self) -> Tensors:
        return to_tensors(self.next_arrays())

    def next_arrays(self) -> Arrays:
        """Label a batch: positions of games, then leaves of the student's searches, then fights."""
        rows = self._config.training.batch
        if self._student:
            self._student.keep_up(rows)
        name, game_set = self._choose_set()
        game_set.batches += 1
        fights = self._fights(game_set)
        played = rows - len(fights)
        pending, leaves = self._searches(f"{name} searched", game_set, played)
        others = played - len(pending) - len(leaves)
        numbers = self._random.choice(len(game_set.games), others, replace=False)
        pending += [Pending(game_set, number) for number in numbers]

        lessons = [*(each.ongoing.game for each in pending), *leaves, *fights]
        games = [lesson.game if isinstance(lesson, Verdict) else lesson for lesson in lessons]
        views = Views.random(games, self._random)
        batch = label(views, lessons, self._teacher, self._config, self._random)
        if self._student and self._config.distill.priority:
            batch["priority"] = priorities = self._student.priorities(batch)
            if played:  # a fight's value is only an estimate, so missing it proves little
                priorities[played:] = priorities[:played].mean()
        self._advance(pending, batch, views.unturned(batch["policy"]))
        self._stride(pending)
        return batch

    def state_dict(self) -> dict[str, Any]:
        sets = {
            name: (each.size, [game.state() for game in each.games], each.batches)
            for name, each in self._sets.items()
        }
        return {"random": self._random.bit_generator.state, GAMES_KEY: sets}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._random.bit_generator.state = state["random"]
        self._sets = {
            name: GameSet(size, [OngoingGame.from_state(game) for game in games], batches)
            for name, (size, games, batches) in state[GAMES_KEY].items()
        }

    def _choose_set(self) -> tuple[str, GameSet]:
        batch = self._config.training.batch
        side = pick(self._shares | {0: max(1 - sum(self._shares.values()), 0)}, self._sizes)
        if side:
            name, size = str(side), (side, side)
            share = self._shares[side] / max(self._shares.values())
            count = max(batch, round(self._config.distill.parallel_games * share**0.5))
        else:
            name, size, count = f"odd {self._sizes.integers(ODD_SETS)}", self._odd_size(), batch
        game_set = self._sets.get(name)
        if game_set is None or (not side and game_set.batches >= ODD_SET_BATCHES):
            game_set = self._sets[name] = GameSet(size, [])
        while len(game_set.games) < count:
            kind = self._starts.choose_kind(game_set.size)
            game_set.games.append(self._starts.new_game(kind, game_set.size))
        return name, game_set

    def _odd_size(self) -> Size:
        contract = self._teacher.contract
        low, high = max(MIN_SIZE, contract.min_size), min(MAX_SIZE, contract.max_size)
        width, height = self._sizes.integers(low, high + 1, 2).tolist()
        return (width, width) if self._sizes.random() < SQUARE_SHARE else (width, height)

    def _fights(self, game_set: GameSet) -> list[Lesson]:
        """Draw fights, or show recent ones again, each time with a new symmetry and komi."""
        share, reuse = self._config.distill.fight_share, self._config.distill.fight_reuse
        wanted, kept = self._random.binomial(self._config.training.batch, share), game_set.fights
        again = min(self._random.binomial(wanted, 1 - 1 / reuse), len(kept))
        fights = [kept[number] for number in self._random.choice(len(kept), again, replace=False)]
        while len(fights) < wanted:
            ongoing = game_set.games[self._random.integers(len(game_set.games))]
            if not (moments := self._lessons.draw(ongoing.game)):  # the board is too small
                break
            fights += moments
            kept.extend(moments)
        return [  # labelling a verdict changes its komi
            each._replace(game=each.game.copy()) if isinstance(each, Verdict) else each
            for each in fights[:wanted]
        ]

    def _searches(self, name: str, others: GameSet, rows: int) -> tuple[list[Pending], list[Go]]:
        """Fill a share of `rows` with the student's games, and leaves of its searches there."""
        distill, size, count = self._config.distill, others.size, len(others.games)
        if not self._student or not distill.search_share:
            return [], []
        if name not in self._sets or self._sets[name].size != size:
            self._sets[name] = GameSet(size, [])
        games = self._sets[name].games
        while len(games) < max(self._config.training.batch, round(count * distill.search_share)):
            games.append(self._starts.new_game(GameKind.SEARCHED, size))

        wanted = self._random.binomial(rows, distill.search_share)
        order = self._random.permutation(len(games))
        yields = [1 + distill.search_leaves * games[number].is_students_turn for number in order]
        chosen = order[np.cumsum(yields) - yields < wanted].tolist()
        own = [number for number in chosen if games[number].is_students_turn]
        searches = self._student.search([games[number].game for number in own], self._random)
        moves = {number: search.move for number, search in zip(own, searches, strict=True)}
        leaves = [leaf for search in searches for leaf in search.leaves][: wanted - len(chosen)]
        return [Pending(self._sets[name], number, moves.get(number)) for number in chosen], leaves

    def _advance(self, pending: Sequence[Pending], batch: Arrays, policies: np.ndarray) -> None:
        for row, (game_set, number, move) in enumerate(pending):
            heads = {head: batch[head][row] for head in Outputs._fields if head in batch}
            ongoing, answer = (
                game_set.games[number],
                Outputs(**heads)._replace(policy=policies[row]),
            )
            if not ongoing.advance(answer, self._random, move):
                game_set.games[number] = self._starts.new_game(ongoing.kind, game_set.size)

    def _stride(self, pending: Sequence[Pending]) -> None:
        """Play long games on by the student's policy, since one move changes a position little."""
        stride, features = self._config.distill.stride, self._config.network.features
        if not self._student or stride == 1:
            return
        going = [each._replace(move=None) for each in pending if each.ongoing.kind in LONG_KINDS]
        while going := [each for each in going if self._random.random() > 1 / stride]:
            views = Views.random([each.ongoing.game for each in going], self._random)
            answers = self._student.answer(views.inputs(features))
            self._advance(going, answers, views.unturned(answers["policy"]))


def searched_positions(
    model: bytes, features: str, teacher: Teacher, corpus: Corpus, batch: int
) -> Iterator[Arrays]:
    """Yield labelled batches from a network's own games, on the corpus's commonest square board."""
    squares = [size for size in corpus.sizes if size[0] == size[1]]
    if not squares:
        raise MiaiError("a network's own games need records of a square board")
    side, _ = max(squares, key=corpus.sizes.__getitem__)
    distill = DistillConfig(sizes=(side,), size_shares=(1.0,), search_share=1.0)
    network = NetworkConfig(features, heads=("policy", "value"))
    config = Config(network, TrainingConfig(batch=batch), distill=distill)
    source = Distillation(config, teacher, corpus, lambda: model)
    while True:
        yield source.next_arrays()


def share_of_games(sets: dict[str, Any], number: int, count: int) -> dict[str, Any]:
    """Take one of `count` even shares of the games in a state."""
    return {name: (size, games[number::count], age) for name, (size, games, age) in sets.items()}


def join_games(shares: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Put shares together. Where an odd set has changed its size in some, the first's is kept."""
    sets: dict[str, Any] = {}
    for share in shares:
        for name, (size, games, age) in share.items():
            if sets.setdefault(name, (size, [], age))[0] == size:
                sets[name][1].extend(games)
    return sets


def label(
    views: Views,
    lessons: Sequence[Lesson],
    teacher: Teacher,
    config: Config,
    random: np.random.Generator,
) -> Arrays:
    """Return the student's inputs, and the teacher's answers with a verdict's corrections."""
    shown = [twin_of(lesson) if isinstance(lesson, Verdict) else lesson for lesson in lessons]
    is_plain = np.array([not isinstance(lesson, Verdict) for lesson in lessons])
    answers = teacher.evaluate(Views(shown, views.symmetries))
    if "komi_value" in config.network.heads:
        swept = is_plain & (random.random(len(shown)) < config.distill.sweep_share)
        answers["komi_value"] = teacher_curves(
            teacher, shown, answers, swept, config.distill.sweep_komis, random
        )
    else:
        answers.pop("komi_value", None)
    answers["policy_weight"] = np.ones(len(shown))
    for row, lesson in enumerate(lessons):
        if isinstance(lesson, Verdict):
            labels = {name: answer[row, ...] for name, answer in answers.items()}
            correct(labels, lesson, views.moves[row], random)
    # The inner features are the twin's, which are not those of the position.
    answers |= {f"{name}_weight": is_plain.astype(float) for name in teacher.map_channels}
    return views.inputs(config.network.features) | answers
