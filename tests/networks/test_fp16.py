"""The CPU runs fp16 graphs too, slowly, which is enough to check them."""

import numpy as np
import onnx
import pytest

from engine.networks.files import WeightsFile
from engine.networks.loading import open_network, silent
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.networks.positions import random_inputs
from tests.tiny_network import write_tiny_network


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


def test_fp16_can_be_asked_for(tmp_path, cache):
    network = open_network(write_tiny_network(tmp_path / "tiny.onnx"), "cpu", "fp16")
    assert network.precision == "fp16"
    assert network.run(*random_inputs(1, 5, 5)).policy.dtype == np.float32
