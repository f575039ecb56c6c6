import numpy as np
import pytest

from training.environments.episode import Episode, Outcome


def test_damage_to_an_episode_is_noticed(episodes):
    data = episodes[0].pack()
    for place in range(0, len(data), 7):
        for damaged in data[:place], data[:place] + bytes([data[place] ^ 255]) + data[place + 1 :]:
            with pytest.raises(ValueError):
                Episode.unpack(damaged)


@pytest.mark.parametrize(
    ("td_lambda", "targets"),
    [(1.0, [-1, -1, -1]), (0.0, [0.5, 0.25, -0.5]), (0.5, [0.125, -0.25, -0.75])],
)
def test_td_lambda_blends_each_search_value_with_the_next_target(episodes, td_lambda, targets):
    """At a half, from the end: (-0.5 - 1) / 2, then (0.25 - 0.75) / 2, then (0.5 - 0.25) / 2."""
    lost = episodes[0]._replace(values=np.array([0.5, 0.25, -0.5]), outcome=Outcome(-1))
    assert lost.returns(td_lambda).tolist() == targets
