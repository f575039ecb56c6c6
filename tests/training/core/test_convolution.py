import pytest
import torch
from torch.nn import functional

from training.core.convolution import Int16Convolutions, convolution
from training.core.hardware import Hardware


def distance(found, expected):
    return ((found - expected).norm() / expected.norm()).item()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "inputs", "outputs", "height", "width"),
    [(3, 5, 20, 7, 4), (4, 32, 48, 19, 19), (1, 16, 1, 2, 2), (6, 16, 16, 8, 25)],
)
def test_outputs_and_gradients_are_pytorchs(count, inputs, outputs, height, width):
    torch.manual_seed(0)
    x = torch.randn(count, inputs, height, width, requires_grad=True)
    gradient = torch.randn(count, outputs, height, width)
    layers = [torch.nn.Conv2d(inputs, outputs, 3, padding=1, bias=bias) for bias in (True, False)]

    def results():  # two layers of one shape share a program
        y = layers[0](x).mul_(2) + layers[1](x)
        return y, *torch.autograd.grad(y, [x, *layers[0].parameters(), layers[1].weight], gradient)

    expected = results()
    with Hardware.choose("cpu", "int16").autocast():
        found = results()
    assert distance(found[0], expected[0]) > 0
    assert max(map(distance, found, expected)) < 0.015


@pytest.mark.slow
@pytest.mark.parametrize(("size", "inputs", "outputs"), [(1, 100, 48), (3, 16, 20)])
@pytest.mark.parametrize("is_fused", [False, True])
def test_a_relu_before_and_a_sum_after_are_pytorchs(size, inputs, outputs, is_fused):
    torch.manual_seed(0)
    shapes = (3, inputs, 9, 6), (outputs, inputs, size, size), (outputs,), (3, outputs, 9, 6)
    operands = [torch.randn(shape, requires_grad=True) for shape in shapes][: 3 + is_fused]
    gradient = torch.randn(shapes[-1])

    def results():
        y = convolution(*operands, activates=is_fused)
        return y, *torch.autograd.grad(y, operands, gradient)

    expected = results()
    with Int16Convolutions():
        found = results()
    assert distance(found[0], expected[0]) > 0
    assert max(map(distance, found, expected)) < 0.015


@pytest.mark.parametrize(
    ("size", "options"),
    [(1, {}), (3, {}), (3, {"padding": (1, 1), "stride": (2, 2)}), (5, {"padding": (1, 1)})],
)
def test_other_convolutions_are_left_to_pytorch(size, options):
    x, weight = torch.randn(2, 4, 6, 6), torch.randn(3, 4, size, size)
    with Int16Convolutions():
        found = functional.conv2d(x, weight, **options)
    assert torch.equal(found, functional.conv2d(x, weight, **options))
