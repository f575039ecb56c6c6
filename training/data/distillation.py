"""Batches labelled by a teacher as they are needed. No position is stored or used twice.

Each batch takes one position from each of several tables. The answer that labels a position also
chooses the next move at its table, so generated games cost no more than recorded ones. A share of
the positions are fights, drawn into the games at other tables and labelled by exact search.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.errors import MiaiError
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.networks.contract import Outputs
from training.core.config import Config
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, to_tensors
from training.data.corpus import Corpus, Size
from training.data.dealer import Dealer
from training.data.fight_labels import correct, twin_of
from training.data.fights.fight import Lesson, Verdict
from training.data.fights.lessons import Lessons
from training.data.komi_labels import teacher_curves
from training.data.tables import Table, pick
from training.data.teacher import Judge

ODD_ROOMS = 4  # open at once for the sizes that the config does not list
ODD_ROOM_BATCHES = 16  # before such a room changes its size
SQUARE_SHARE = 0.6  # of those sizes


@dataclass
class Room:
    """The tables of one board size."""

    size: Size
    tables: list[Table]
    batches: int = 0


class Distillation:
    """A `Source` of labelled positions. Those with equal `sizes` draw the same board sizes."""

    def __init__(
        self,
        config: Config,
        teacher: Judge,
        corpus: Corpus,
        random: np.random.Generator | None = None,
        sizes: np.random.Generator | None = None,
    ) -> None:
        self._config, self._teacher = config, teacher
        self._random = random or np.random.default_rng(config.training.seed)
        self._sizes = sizes or self._random
        self._dealer = Dealer(corpus, config.distill.record_share, self._random)
        self._rooms: dict[str, Room] = {}
        self._shares = dict(zip(config.distill.sizes, config.distill.size_shares, strict=True))
        self._lessons = Lessons(self._random)
        if config.distill.fight_share and not {"score", "ownership"} <= {*teacher.contract.heads}:
            raise MiaiError("distill.fight_share needs a teacher with score and ownership heads")

    def next_batch(self) -> Tensors:
        return to_tensors(self.next_arrays())

    def next_arrays(self) -> Arrays:
        room = self._choose_room()
        room.batches += 1
        fights = self._fights(room)
        seated = self._config.training.batch - len(fights)
        seats = self._random.choice(len(room.tables), seated, replace=False)
        lessons = [*(room.tables[seat].game for seat in seats), *fights]
        games = [lesson.game if isinstance(lesson, Verdict) else lesson for lesson in lessons]
        views = Views.random(games, self._random)
        batch = label(views, lessons, self._teacher, self._config, self._random)
        policies = views.unturned(batch["policy"])
        for row, seat in enumerate(seats):
            heads = {head: batch[head][row] for head in Outputs._fields if head in batch}
            table = room.tables[seat]
            if not table.advance(Outputs(**heads)._replace(policy=policies[row]), self._random):
                room.tables[seat] = self._dealer.deal(table.deal, room.size)
        return batch

    def _fights(self, room: Room) -> list[Lesson]:
        share = self._config.distill.fight_share
        fights: list[Lesson] = []
        wanted = self._random.binomial(self._config.training.batch, share) if share else 0
        while len(fights) < wanted:
            table = room.tables[self._random.integers(len(room.tables))]
            if not (moments := self._lessons.draw(table.game)):  # the board is too small
                break
            fights += moments
        return fights[:wanted]

    def _choose_room(self) -> Room:
        batch = self._config.training.batch
        side = pick(self._shares | {0: max(1 - sum(self._shares.values()), 0)}, self._sizes)
        if side:
            name, size = str(side), (side, side)
            share = self._shares[side] / max(self._shares.values())
            tables = max(batch, round(self._config.distill.tables * share**0.5))
        else:
            name, size, tables = f"odd {self._sizes.integers(ODD_ROOMS)}", self._odd_size(), batch
        room = self._rooms.get(name)
        if room is None or (not side and room.batches >= ODD_ROOM_BATCHES):
            room = self._rooms[name] = Room(size, [])
        while len(room.tables) < tables:
            room.tables.append(self._dealer.deal(self._dealer.choose_deal(room.size), room.size))
        return room

    def _odd_size(self) -> Size:
        contract = self._teacher.contract
        low, high = max(MIN_SIZE, contract.min_size), min(MAX_SIZE, contract.max_size)
        width, height = self._sizes.integers(low, high + 1, 2).tolist()
        return (width, width) if self._sizes.random() < SQUARE_SHARE else (width, height)

    def state_dict(self) -> dict[str, Any]:
        rooms = {
            name: (room.size, [table.state() for table in room.tables], room.batches)
            for name, room in self._rooms.items()
        }
        return {"random": self._random.bit_generator.state, "rooms": rooms}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._random.bit_generator.state = state["random"]
        self._rooms = {
            name: Room(size, [Table.from_state(table) for table in tables], batches)
            for name, (size, tables, batches) in state["rooms"].items()
        }


def share_of_rooms(rooms: dict[str, Any], number: int, count: int) -> dict[str, Any]:
    """One of `count` even shares of the tables in a state's `rooms`."""
    return {name: (size, tables[number::count], age) for name, (size, tables, age) in rooms.items()}


def join_rooms(shares: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """An odd room may have changed its size in some shares only. The first one's size is kept."""
    rooms: dict[str, Any] = {}
    for share in shares:
        for name, (size, tables, age) in share.items():
            if rooms.setdefault(name, (size, [], age))[0] == size:
                rooms[name][1].extend(tables)
    return rooms


def label(
    views: Views,
    lessons: Sequence[Lesson],
    teacher: Judge,
    config: Config,
    random: np.random.Generator,
) -> Arrays:
    """The student's inputs, and the teacher's answers with a verdict's corrections."""
    shown = [twin_of(lesson) if isinstance(lesson, Verdict) else lesson for lesson in lessons]
    is_plain = np.array([not isinstance(lesson, Verdict) for lesson in lessons])
    answers = teacher.judge(Views(shown, views.symmetries))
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
