import pytest
import torch

from training.core.config import TrainingConfig
from training.core.optimiser import Muon, Optimiser
from training.core.soap import Soap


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


def error_on_alike_inputs(optimiser):
    """Fit a convolution whose input channels, and whose neighbouring points, are nearly equal."""
    torch.manual_seed(0)
    layer, wanted = (torch.nn.Conv2d(8, 4, 3, bias=False) for _ in range(2))
    stepper = Optimiser(
        layer.to(memory_format=torch.channels_last),
        TrainingConfig(optimiser=optimiser, weight_decay=0),
    )
    for step in range(150):
        x = torch.randn(64, 1, 1, 1) + 0.2 * torch.randn(64, 8, 5, 5)
        layer.zero_grad()
        (layer(x) - wanted(x).detach()).square().mean().backward()
        stepper.step(0.01 * (1 - step / 150))
    return (layer.weight - wanted.weight).norm().item()


def test_soap_learns_the_weak_directions_that_adam_misses():
    assert error_on_alike_inputs("soap") < 0.1 * error_on_alike_inputs("adamw")


def test_soap_steps_a_stack_as_it_would_each_weight_alone():
    torch.manual_seed(0)
    together = [torch.randn(shape) for shape in [(4, 6, 3, 3), (5, 5, 1, 1), (3, 3), (7,)] * 2]
    apart = [weight.clone() for weight in together]
    groups = [together, *([weight] for weight in apart)]
    optimisers = [Soap([{"params": group, "lr": 0.01}], (0.9, 0.99)) for group in groups]
    for step in range(25):
        for number, (first, second) in enumerate(zip(together, apart, strict=True)):
            first.grad = second.grad = None if step == number + 9 else torch.randn_like(first)
        for optimiser in optimisers:
            optimiser.step()
    torch.testing.assert_close(together, apart, rtol=0, atol=1e-4)
