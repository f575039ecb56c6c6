import pytest
import torch

from training.distillation.components import Components

SPREADS = torch.tensor([16.0, 4.0, 1.0, 0.01])


class Mixed:
    """Maps whose channels mix four independent signals of very different sizes."""

    def __init__(self):
        torch.manual_seed(0)
        self.mixing = torch.linalg.qr(torch.randn(4, 4)).Q

    def next_batch(self):
        self.signals = torch.randn(16, 9, 7, 4)
        return {"trunk": (5 + (self.signals * SPREADS) @ self.mixing).movedim(-1, 1)}

    def state_dict(self):
        return {}

    def load_state_dict(self, state):
        pass


def test_the_largest_components_are_kept_centred_and_half_whitened():
    mixed = Mixed()
    found = Components(mixed, {"trunk": 4}, 3).next_batch()["trunk"].movedim(1, -1)
    scales = (found * mixed.signals[..., :3]).mean((0, 1, 2)).abs()
    assert scales.tolist() == pytest.approx([16, 8, 4], rel=0.1)
    assert found.mean((0, 1, 2)).abs().max() < 1.5


def test_they_are_restored_and_not_fitted_again_but_only_for_the_same_teacher():
    first = Components(Mixed(), {"trunk": 4}, 3)
    first.next_batch()
    resumed = Components(Mixed(), {"trunk": 4}, 3)
    resumed.load_state_dict(first.state_dict())
    found = resumed.next_batch()["trunk"]
    mean, basis = first.state_dict()["components"]["trunk"]
    expected = (Mixed().next_batch()["trunk"].movedim(1, -1) - mean) @ basis
    torch.testing.assert_close(found.movedim(1, -1), expected, atol=1e-3, rtol=0)
    with pytest.raises(ValueError, match="another teacher"):
        Components(Mixed(), {"trunk": 6}, 3).load_state_dict(first.state_dict())
