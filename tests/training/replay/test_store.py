import sqlite3
from contextlib import closing

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.go.game import Go
from tests.training.games import ENVIRONMENT
from training.replay.store import GameStore


def test_the_store_numbers_every_position_across_reopening(tmp_path, episodes):
    idle = episodes[0]._replace(turns=np.zeros(0), policies=np.zeros((0, 17)))
    for part in episodes[:9], [idle], episodes[9:]:
        with closing(GameStore(tmp_path / "games", ENVIRONMENT.blank)) as store:
            store.add(part)
    with closing(GameStore(tmp_path / "games", ENVIRONMENT.blank)) as store:
        found = [(e.pack(), index) for e, index in store.find(range(store.positions))]
        assert found == [(e.pack(), index) for e in episodes for index in range(len(e.turns))]
        assert [e.pack() for e in store.latest(2)] == [e.pack() for e in episodes[-2:]]
        assert store.games == len(episodes) + 1


def test_a_full_disk_keeps_the_earlier_games(tmp_path, episodes):
    with closing(GameStore(tmp_path / "games", ENVIRONMENT.blank)) as store:
        store.add(episodes[:3])
        store._database.execute("PRAGMA max_page_count = 1")  # which means no more than now
        with pytest.raises(MiaiError, match="disk is full"):
            store.add(episodes * 2)
    with closing(GameStore(tmp_path / "games", ENVIRONMENT.blank)) as store:
        assert len(list(store.latest(99))) == store.games == 3


def test_a_bad_store_is_refused(tmp_path, episodes):
    path = tmp_path / "games"
    with closing(GameStore(path, ENVIRONMENT.blank)) as store:
        store.add([episodes[0]._replace(moves=episodes[0].moves - 99)])
        with pytest.raises(MiaiError, match="damaged"):
            list(store.latest(1))
    with pytest.raises(MiaiError, match="holds 4x4 go games"):
        GameStore(path, Go(5))
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(MiaiError, match="upgrade"):
        GameStore(path, ENVIRONMENT.blank)
    path.write_bytes(b"some other file" * 99)
    with pytest.raises(MiaiError, match="not a database"):
        GameStore(path, ENVIRONMENT.blank)
