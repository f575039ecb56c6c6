"""A game that only the engine's table knows, as if from another package's entry point."""

from contextlib import closing

import numpy as np
import pytest

from engine.games import table
from engine.games.go.game import Go
from engine.networks.loading import open_network
from training.core.checkpoint import Checkpoint
from training.environments.board import BoardEnvironment
from training.replay.store import GameStore


class Stones(Go):
    """Small Go, counted as it stands. Its inputs have the same name as some of Go's."""

    name, sizes, size_limits = "stones", (3,), (3, 4)
    feature_sets = {"stone-history": Go.feature_sets["stone-history"]}  # noqa: RUF012

    def result(self):
        return self.area_score() if self.is_over else None


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setattr(table, "_installed", lambda: {"stones": table.Entry(f"{__name__}:Stones")})


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gumbel", "muzero"])
def test_it_trains_by_its_name_alone(selfplay, tmp_path, algorithm):
    brief = "selfplay.visits=2", "selfplay.rating_games=2", "selfplay.parallel_games=8"
    flags = "--game", "stones", "--algorithm", algorithm
    assert selfplay(*brief, "training.samples=64", flags=flags) == 0
    contract = open_network(tmp_path / "best.onnx", "cpu", "fp32").contract
    assert (contract.game, contract.sizes) == ("stones", (3,))
    assert ("score" in contract.heads) == (algorithm == "gumbel")
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples == 64
    with closing(GameStore(tmp_path / "games.sqlite", Stones(3))) as store:
        openings = [(game.terms["random_moves"], game.turns) for game in store.latest(99)]
    assert any(moves for moves, _ in openings)
    assert all(turns[0] == moves for moves, turns in openings if len(turns))


def test_a_finished_game_labels_its_stones_and_one_at_the_cap_is_a_draw(episodes):
    environment, game = BoardEnvironment(Stones, 3), Stones(3, komi=0.5)
    for move in 0, 8, 4:
        game.play(move)
    assert environment.outcome(game)[:2] == (0, None)
    game.play(game.pass_move), game.play(game.pass_move)
    finished = episodes[0]._replace(outcome=environment.outcome(game))
    labels = environment.labels(finished, -1, np.arange(9)[::-1])  # for White, turned about
    assert labels["ownership"].tolist() == [1, 0, 0, 0, -1, 0, 0, 0, -1]
    assert labels["margin"] == -game.area_score() < 0 and labels["score_weight"] == 1
