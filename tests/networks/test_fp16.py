"""ONNX Runtime's CPU runs fp16 graphs in fp32, so range is tested on evaluators that do not."""

import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator

from engine.networks.files import WeightsFile
from engine.networks.graph import Graph
from engine.networks.katago.builder import activate
from engine.networks.katago.transformer import rms_normalise
from engine.networks.loading import open_network, silent
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.networks.katago_files import float_tensor
from tests.networks.positions import random_inputs
from tests.tiny_network import write_tiny_network


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g170-b6c96", "b7c96h3tfrs", "b7c96h6kv3qk32v16tflrs"])
def test_weights_are_halved_but_norms_and_heads_stay_exact(name, katago_file):
    model = WeightsFile(katago_file(name), silent).model
    half = to_fp16(model)
    assert len(half) < 0.6 * len(model)
    graph = onnx.shape_inference.infer_shapes(onnx.load_model_from_string(half)).graph
    kinds = {tensor.name: tensor.type.tensor_type.elem_type for tensor in graph.value_info}
    delicate = [node for node in graph.node if node.op_type in ("ReduceMean", "Sin", "Tanh")]
    assert {kinds[node.input[0]] for node in delicate} == {onnx.TensorProto.FLOAT}

    inputs = random_inputs(2, 7, 9)
    exact, rough = RuntimeNetwork(model).run(*inputs), RuntimeNetwork(half).run(*inputs)
    np.testing.assert_allclose(rough.policy, exact.policy, atol=0.1)
    np.testing.assert_allclose(rough.value, exact.value, atol=0.01)


def between_layers(middle):
    """A model that applies `middle` to four numbers, far enough from its output to be in fp16."""
    graph = Graph()
    x = middle(graph, graph.MatMul("x", np.eye(4)))
    for _ in range(4):
        x = graph.MatMul(x, np.eye(4))
    graph.Identity(x, output="y")
    return graph.bare_model([float_tensor("x", [1, 4])], [float_tensor("y", [1, 4])])


def in_true_half(model, numbers):
    half = onnx.load_model_from_string(to_fp16(model.SerializeToString()))
    onnx.checker.check_model(half, full_check=True)
    assert any(tensor.data_type == onnx.TensorProto.FLOAT16 for tensor in half.graph.initializer)
    return evaluate(half, numbers)


def evaluate(model, numbers):
    """NumPy computes in the types of the graph."""
    with np.errstate(over="ignore", invalid="ignore"):
        return ReferenceEvaluator(model).run(None, {"x": np.array([numbers], np.float32)})[0][0]


def test_a_norm_is_in_fp32_from_the_square_to_the_root():
    model = between_layers(lambda graph, x: rms_normalise(graph, x, [1], 1e-6))
    numbers = np.array([300, 1, 1, 1])
    expected = numbers / np.sqrt(np.mean(numbers**2))
    np.testing.assert_allclose(in_true_half(model, numbers), expected, rtol=2e-3)


@pytest.mark.parametrize("activation", ["relu", "mish"])
def test_activations_may_pass_the_range_of_fp16(activation):
    def middle(graph, x):
        return activate(graph, graph.Add(graph.MatMul(x, 1000 * np.eye(4)), 0.5), activation)

    model, numbers = between_layers(middle), [300, -300, 0.001, -0.001]
    np.testing.assert_allclose(in_true_half(model, numbers), evaluate(model, numbers), rtol=5e-3)


@pytest.mark.slow
def test_fp16_can_be_asked_for(tmp_path, cache):
    network = open_network(write_tiny_network(tmp_path / "tiny.onnx"), "cpu", "fp16")
    assert network.precision == "fp16"
    assert network.run(*random_inputs(1, 5, 5)).policy.dtype == np.float32
