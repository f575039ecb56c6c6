import pytest
import torch

from training.core.optimiser import Muon


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(16, 40), (40, 16)])
def test_it_steps_as_pytorch_does(shape):
    torch.manual_seed(0)
    ours, theirs = torch.zeros(shape), torch.zeros(shape)
    optimisers = Muon([ours]), torch.optim.Muon([theirs], adjust_lr_fn="match_rms_adamw")
    for _ in range(3):
        ours.grad = theirs.grad = torch.randn(shape)
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * theirs.norm()
