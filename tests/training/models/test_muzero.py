import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from engine.networks.dynamics import LearnedModel
from training.core.config import Config
from training.models.export import to_onnx
from training.models.muzero.layers import augmented
from training.models.muzero.model import MuZero
from training.models.muzero.rewards import Returns, ValuePrefix, prefixes
from training.search.networks import LiveModel


@given(st.floats(-300, 300))
def test_a_return_survives_its_classes(value):
    classes = torch.tensor(Returns(20).encode(np.array(value)))
    assert Returns(20).decode(classes.log()).item() == pytest.approx(value, abs=1e-3)


def test_the_search_takes_the_same_rewards_from_the_value_prefix_as_training_puts_in():
    torch.manual_seed(0)
    prefix, states = ValuePrefix(torch.nn.Identity(), 4, width=4, horizon=3), torch.randn(2, 7, 4)
    kept, rewards = torch.zeros(2, prefix.kept_numbers), []
    for state in states.unbind(1):
        reward, kept = prefix.recall(state, kept, lambda memory: memory.sum(1))
        rewards.append(reward.detach().numpy())
    sums = prefix.along(states).sum(2).detach().numpy()
    assert prefixes(np.stack(rewards, 1), horizon=3) == pytest.approx(sums, abs=1e-5)


def test_a_picture_is_shifted_whole_with_its_edges_repeated():
    torch.manual_seed(0)
    ramp = (1.0 + torch.arange(6)).expand(300, 2, 6, 6)
    moved = augmented(ramp, shift=1)
    assert torch.equal(moved[:, 0], moved[:, 1])
    rows = moved[:, 0, 0]
    intensities = rows[:, 3] - rows[:, 2]
    assert 0.899 < intensities.min() < 0.95 and 1.05 < intensities.max() < 1.101
    found = {tuple(row) for row in (rows / intensities[:, None]).round().int().tolist()}
    assert found == {(1, 1, 2, 3, 4, 5), (1, 2, 3, 4, 5, 6), (2, 3, 4, 5, 6, 6)}


@pytest.mark.slow
def test_a_model_of_pictures_answers_alike_from_its_file_and_on_its_device():
    torch.manual_seed(0)
    shapes = {"observation": [2, 16, 16], "actions": 3, "past_actions": 2, "halvings": 2}
    changes = {
        "selfplay": {"game": "gym:Any", "algorithm": "efficientzero"},
        "network": {"layout": "RR", "channels": 8, "head_channels": 2},
        "model": shapes | {"value_prefix": 2, "memory": 4},
    }
    model = MuZero(Config().updated(changes)).eval()
    for weight in model.parameters():
        weight.data += 0.1 * torch.randn_like(weight)
    planes, answers = 255 * torch.rand(3, 2, 16, 16).numpy(), []
    for player in LearnedModel(to_onnx(model)), LiveModel(model, "cpu"):
        root = player.represent(planes, np.ones((3, 2), np.float32))
        child = player.step(0, root.hidden, np.arange(3))
        answers.append([*child[:4], player.state_size, player.moves, player.stages])
    for exported, live in zip(*answers, strict=True):
        assert live == pytest.approx(exported, abs=1e-3)
