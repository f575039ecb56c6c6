import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from training.models.muzero.rewards import Returns, ValuePrefix, prefixes


@given(st.floats(-300, 300))
def test_a_return_survives_its_classes(value):
    classes = torch.tensor(Returns(20).encode(np.array(value)))
    assert Returns(20).decode(classes.log()).item() == pytest.approx(value, abs=1e-3)


def test_the_search_takes_the_same_rewards_from_the_value_prefix_as_training_puts_in():
    torch.manual_seed(0)
    prefix, states = ValuePrefix(width=4, horizon=3), torch.randn(2, 7, 4)
    kept, rewards = torch.zeros(2, prefix.kept_numbers), []
    for state in states.unbind(1):
        reward, kept = prefix.recall(state, kept, lambda memory: memory.sum(1))
        rewards.append(reward.detach().numpy())
    sums = prefix.along(states).sum(2).detach().numpy()
    assert prefixes(np.stack(rewards, 1), horizon=3) == pytest.approx(sums, abs=1e-5)
