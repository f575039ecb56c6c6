import numpy as np
import pytest

from tests.training.games import ENVIRONMENT, position
from training.core.config import Config
from training.environments.episode import Episode, Outcome
from training.models.komi import KOMIS
from training.replay.buffer import window
from training.replay.positions import PositionSampler


def test_a_batch_is_its_games_seen_by_the_mover_under_the_symmetry(episodes):
    random = np.random.default_rng(0)
    positions = [(e, int(random.integers(len(e.turns)))) for e in episodes if len(e.turns)]
    symmetries = np.arange(len(positions)) % 8
    batch = PositionSampler(ENVIRONMENT, Config()).batch(positions, symmetries)
    assert not batch["policy"][~batch["legal"]].any()
    for row, (episode, index) in enumerate(positions):
        game = position(episode, episode.turns[index])
        sign, moves = game.to_move.sign, [*game.symmetries[symmetries[row]], game.pass_move]
        planes, globals = game.inputs("miai-1", symmetries[row])
        assert (batch["planes"][row] == planes).all() and (batch["globals"][row] == globals).all()
        assert (batch["legal"][row, moves] == game.legal_moves()).all()
        assert batch["policy"][row, moves] == pytest.approx(episode.policies[index], abs=1e-3)
        assert (batch["ownership"][row, moves[:-1]] == sign * episode.outcome.ownership).all()
        assert batch["margin"][row] == sign * episode.outcome.score
        assert batch["value"][row, 0] == (1 + sign * episode.outcome.winner) / 2
        assert (batch["komi_value"][row] == (episode.outcome.ownership.sum() > np.r_[KOMIS])).all()


def test_the_window_holds_everything_and_then_slides():
    assert [window(n, 1000, 0.4) for n in (10, 1000, 16_000)] == [10, 1000, 4733]


def test_a_td_lambda_target_is_the_movers():
    """Black's targets are 0.125, -0.25 and -0.75, and White makes the second move."""
    values, moves, policies = np.array([0.5, 0.25, -0.5]), np.arange(3), np.ones((3, 17))
    game = Episode({"komi": 7}, moves, values, np.arange(3), policies, Outcome(-1), None)
    sampler = PositionSampler(ENVIRONMENT, Config().updated({"selfplay": {"td_lambda": 0.5}}))
    wins, losses, _ = sampler.batch([(game, turn) for turn in range(3)], np.zeros(3, int))[
        "value"
    ].T
    assert (wins - losses).tolist() == [0.125, 0.25, -0.75]
