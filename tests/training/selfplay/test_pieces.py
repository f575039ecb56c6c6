"""Long episodes reach the store in pieces, and their frames are kept once each."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from engine.errors import MiaiError
from training.core.config import Config
from training.environments.simulators import SimulatorEnvironment, Step
from training.models.muzero.rewards import Returns
from training.replay.store import GameStore
from training.replay.unrolls import UnrollSampler
from training.selfplay.trajectory import SinglePlayerTrajectory

LENGTH, LIFE_LOST = 30, 19
CONFIG = Config().updated(
    {
        "selfplay": {"game": "gym:Counter", "algorithm": "muzero", "piece": 8},
        "muzero": {"unroll": 1, "td_steps": 2},
    }
)


class Counter:
    """Every pixel of a frame is its step's number. An observation is the last two frames."""

    def reset(self, seed):
        self.steps = -1
        return self.step(0)

    def step(self, action):
        self.steps = now = self.steps + 1
        frames = np.uint8([max(now - 1, 0), now])[:, None, None, None] * np.ones((1, 4, 4), "u1")
        return Step(frames, np.ones(3, bool), 5.0, now == LENGTH, is_life_lost=now == LIFE_LOST)


@pytest.fixture
def environment():
    return SimulatorEnvironment(Counter, clips_rewards=True)


@pytest.fixture
def store(environment, tmp_path):
    game = SinglePlayerTrajectory(environment, CONFIG.selfplay, ("", ""), np.random.default_rng(0))
    with closing(GameStore(tmp_path / "games", environment.blank)) as store:
        for step in range(LENGTH):
            if piece := game.play(step % 3, 100.0, np.ones(3) / 3, -1.0):
                store.add([piece])
            assert len(game._frames.compressed) <= 13 and game.is_over == (step == LENGTH - 1)
        yield store


def test_each_step_is_taught_once_with_its_own_frames_actions_and_whole_target(environment, store):
    support, steps = Returns(20), np.arange(LENGTH)
    positions, sampler = (
        store.find(range(store.positions)),
        UnrollSampler(environment, CONFIG, support),
    )
    batch = sampler.batch(positions, 0 * steps, np.random.default_rng(0))
    assert [piece.terms["first_step"] for piece in store.latest(9)] == [0, 8, 19]
    assert batch["planes"][:, :, 0, 0].tolist() == [[max(n - 1, 0), n] for n in steps]
    assert batch["later_planes"][:, 0, 1, 0, 0].tolist() == (steps + 1).tolist()
    assert 3 * batch["globals"][:4] == pytest.approx(
        np.array([[0, 0], [0, 1], [1, 2], [2, 3]]), 1e-2
    )
    assert batch["actions"][:, 0].tolist() == (steps % 3).tolist()
    # Two clipped rewards and then the search's 100, unless a life or the episode ends first.
    left = np.where(steps < LIFE_LOST, LIFE_LOST, LENGTH) - steps
    assert batch["value"][:, 0] == pytest.approx(support.encode(np.where(left > 2, 102, left)))
    assert [piece.outcome.score for piece in store.latest(9)] == [None, None, 5 * LENGTH]


def test_a_frame_is_stored_once_and_a_lost_one_is_named(store, tmp_path):
    with closing(sqlite3.connect(tmp_path / "games")) as file, file:
        assert file.execute("SELECT count(*) FROM frames").fetchone() == (LENGTH + 1,)
        assert file.execute("PRAGMA user_version").fetchone() == (2,)
        file.execute("UPDATE frames SET frame = x'00'")
    [(piece, _)] = store.find([0])
    with pytest.raises(MiaiError, match="frame is missing or damaged"):
        piece.trace.frames.stacks(piece.trace.planes)


def test_a_piece_whose_frames_do_not_fit_on_the_disk_is_not_stored(store):
    piece = next(store.latest(9))
    noise = {key: np.random.default_rng(key).bytes(9_000) for key in range(9)}
    trace = piece.trace._replace(frames=piece.trace.frames._replace(compressed=noise))
    store._database.execute("PRAGMA max_page_count = 1")  # which means no more than now
    with pytest.raises(MiaiError, match="disk is full"):
        store.add([piece._replace(trace=trace)])
    assert len(list(store.latest(9))) == 3
