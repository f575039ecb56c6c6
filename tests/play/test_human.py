import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.go.human import lambda_at, regularised
from engine.play.request import Analysis
from engine.search.candidates import Candidate, Summary
from tests.diagrams import play
from tests.tiny_network import write_tiny_network

HUMAN = np.array([0.1, 0.5, 0.1, 0.3, 0])


def searched(*visits_and_utilities):
    """White's moves on a board of four points, best first, and then the pass."""
    candidates = [
        Candidate(move, 0.2, Summary(visits, 0, 0, 0, 0, -utility), 0, (move,), (visits,))
        for move, (visits, utility) in enumerate(visits_and_utilities)
    ]
    return Analysis(Go(2, first=Colour.WHITE), None, candidates, *[None] * 5)


def test_the_dial_runs_from_the_best_move_to_the_human_policy():
    analysis = searched((50, 0.4), (9, 0.3), (3, -0.2), (0, 0.35), (9, 0.9))
    assert regularised(analysis, HUMAN, 1) == pytest.approx(HUMAN)
    assert regularised(analysis, HUMAN, 1e-300) == pytest.approx([1, 0, 0, 0, 0])
    weights = HUMAN * np.exp(np.array([0.4, 0.3, -0.2, -0.2, 0]) / lambda_at(0.7))
    assert regularised(analysis, HUMAN, 0.7) == pytest.approx(weights / weights.sum())


def test_one_lucky_visit_does_not_outweigh_the_search():
    policy = regularised(searched((50, 0.4), (9, 0.1), (1, 0.9), (0, 0)), HUMAN, 0.01)
    assert policy[2] == pytest.approx(policy[0])


@pytest.mark.slow
def test_a_users_policy_is_followed_repeatably_and_the_game_still_ends(new_player, tmp_path):
    policy = write_tiny_network(tmp_path / "mine.onnx")
    player = new_player(human=1, human_policy=policy, visits=4, resign_below=0)

    def first_moves():
        player.forget(reseed=True)
        return [player.decide(Go(9)).move for _ in range(12)]

    assert len(set(first_moves())) > 6
    assert first_moves() == first_moves()
    game = play(Go(5), "C3")
    while not game.is_over and len(game.history) < 200:
        move = player.decide(game).move
        assert game.legal_moves()[move]
        game.play(move)
    assert game.is_over


def test_a_policy_for_another_game_is_refused(new_player, tmp_path):
    policy = write_tiny_network(tmp_path / "hex.onnx", features="hex-stones")
    with pytest.raises(MiaiError, match="not a network for Go"):
        new_player(human=0.5, human_policy=policy)
