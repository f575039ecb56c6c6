import pytest

from engine.tools.match.elo import elo_of
from training.schedules.ratings import Generation, Match, Ratings, fit_elos


def test_ratings_add_up_and_survive_a_sweep():
    matches = [[], [Match(0, 99, 74.5)], [Match(1, 99, 74.5), Match(0, 99, 89.5)], [Match(2, 9, 9)]]
    step = elo_of(0.75)
    elos = fit_elos([Generation(0, 0, played, True) for played in matches])
    assert elos == pytest.approx([0, step, 2 * step, 2 * step + elo_of(0.95)])


def test_a_generation_is_kept_and_plotted(tmp_path):
    Ratings(tmp_path).add(b"weights", Generation(0, 0, [], promoted=True))
    assert Ratings(tmp_path).model(0) == b"weights"
    assert (tmp_path / "elo.png").read_bytes().startswith(b"\x89PNG")
