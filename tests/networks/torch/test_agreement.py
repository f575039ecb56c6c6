"""PyTorch gives ONNX Runtime's answers. Its fp16 on the CPU is true half precision."""

from collections import Counter
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

from engine.networks.cpu.network import CompiledNetwork
from engine.networks.files import WeightsFile
from engine.networks.games import feature_set
from engine.networks.gpu import network as shared
from engine.networks.graph import EditableGraph
from engine.networks.loading import silent
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import cpu_session
from engine.networks.torch.network import TorchNetwork
from engine.networks.torch.program import Program
from tests.networks.cpu.graphs import assert_networks_agree
from tests.networks.katago_files import ModelFile, converted, dump_file
from tests.networks.positions import random_inputs
from training.data.teacher import last_shared

WEIGHTS = Path(__file__).parents[3] / "weights"
SHIPPED = ["go", "hex", "human"]
SMALL = ["g170-b6c96", "b7c96h3tfrs", "b7c96h6kv3qk32v16tflrs"]
LARGE = "b10c384h6nbttflrs"


@pytest.fixture(autouse=True)
def small_trial(monkeypatch):
    monkeypatch.setattr(shared, "usual_sizes", lambda contract: [2])


@pytest.fixture
def model(request):
    match name := request.param:
        case "mish":
            return converted(ModelFile().data)
        case "dump":
            return converted(dump_file({"katago.modelVersion": "15"}))
        case _ if name in SHIPPED:
            return (WEIGHTS / f"{name}.onnx").read_bytes()
    return WeightsFile(request.getfixturevalue("katago_file")(name), silent).model


def inputs_for(network, *shape):
    features = feature_set(network.contract)
    return random_inputs(*shape, counts=(features.planes, features.globals))


def check_agreement(model):
    network, reference = TorchNetwork(model), RuntimeNetwork(model)
    for shape in ((3, 5, 7), (1, 9, 9)):
        inputs = inputs_for(network, *shape)
        found, expected = network.run(*inputs), reference.run(*inputs)
        for head in network.contract.heads:
            np.testing.assert_allclose(getattr(found, head), getattr(expected, head), 0, 1e-3)
    return network


def operators(network):
    return Counter(step.node.op_type for step in network._program.steps)


@pytest.mark.parametrize("model", [*SHIPPED, *SMALL, LARGE, "mish", "dump"], indirect=True)
@pytest.mark.slow
def test_every_head_is_within_a_thousandth(model):
    check_agreement(model)


def exported_transformer():
    """A file of our own exporter, with a pooling block and a transformer block."""
    from training.core.config import NetworkConfig
    from training.models.export import FREE_AXES, TRACED_SHAPE, ContractView
    from training.models.network import PolicyValueNetwork
    from training.models.tracing import Tracing

    config = NetworkConfig("stone-history", "GT", channels=16, attention_heads=2)
    view = ContractView(network := PolicyValueNetwork(config))
    for weight in network.parameters():
        weight.detach().normal_(0, 0.2, generator=torch.Generator().manual_seed(0))
    example = tuple(map(torch.from_numpy, random_inputs(*TRACED_SHAPE, counts=(17, 1))))
    tracing = Tracing(view, example, FREE_AXES, view.heads)
    return tracing.filled(view, network.contract().to_metadata())


@pytest.mark.slow
def test_an_exported_transformer_agrees_here_and_on_our_own_back_end():
    """They share one test, since the export is slow and each worker would repeat a fixture."""
    model = exported_transformer()
    assert operators(check_agreement(model))["DotProductAttention"] == 1
    assert_networks_agree(CompiledNetwork(model, "fp32"), model, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["go", *SMALL, "mish"], indirect=True)
def test_half_precision_keeps_the_policy(model):
    network = TorchNetwork(model, "fp16")
    inputs = inputs_for(network, 2, 5, 7)
    found, expected = network.run(*inputs), RuntimeNetwork(model).run(*inputs)
    p, q = (torch.tensor(each.policy).log_softmax(1) for each in (expected, found))
    assert 0 < np.abs(found.policy - expected.policy).max() < 0.1
    assert (p.exp() * (p - q)).sum(1).max() < 0.002
    np.testing.assert_allclose(found.value, expected.value, atol=0.01)
    from_half = TorchNetwork(to_fp16(model), "fp16").run(*inputs)
    np.testing.assert_array_equal(from_half.policy, found.policy)


@pytest.mark.parametrize(
    ("model", "largest"), [("mish", 2e5), ("b7c96h3tfrs", 3e3)], indirect=["model"]
)
def test_half_precision_survives_large_activations(model, largest):
    """Past the range of fp16 where activations are rescaled, and past its root before a norm."""
    graph = EditableGraph(model)
    first = next(node for node in graph.nodes if node.op_type == "Conv")
    planes, globals = random_inputs(1, 4, 4)
    inner = TorchNetwork(model, inner=first.output).tensors_on_device(planes, globals)[
        first.output[0]
    ]
    graph.constants[first.input[1]] = graph.constants[first.input[1]] * (
        largest / inner.abs().max().item()
    )
    found = TorchNetwork(graph.to_bytes(), "fp16").run(planes, globals).policy
    expected = RuntimeNetwork(graph.to_bytes()).run(planes, globals).policy
    np.testing.assert_allclose(found, expected, atol=0.02 * np.abs(expected).max())


@pytest.mark.parametrize("precision", ["fp32", "fp16"])
@pytest.mark.parametrize(
    ("model", "counts"),
    [
        ("mish", {"ScaledMish": 18, "Sigmoid": 0}),
        (SMALL[2], {"DotProductAttention": 7, "RmsNorm": 14, "Silu": 7, "Sigmoid": 0}),
    ],
    indirect=["model"],
)
def test_layers_are_fused(model, counts, precision):
    found = operators(TorchNetwork(model, precision))
    assert {name: found[name] for name in counts} == counts


@pytest.mark.slow
@pytest.mark.parametrize("model", [SMALL[2]], indirect=True)
def test_rotary_tables_are_computed_once_for_a_board(model):
    network = TorchNetwork(model, batch=4)

    def cosines(work):
        with torch.profiler.profile() as profile:
            work()
        return sum(event.name == "aten::cos" for event in profile.events())

    assert cosines(lambda: network.run(*random_inputs(1, 3, 3))) == operators(network)["Cos"] > 0
    assert cosines(lambda: network.run(*random_inputs(6, 3, 3))) == 0


@pytest.mark.slow
@pytest.mark.parametrize("model", ["go", SMALL[2], "mish", "dump"], indirect=True)
def test_no_call_mixes_devices_or_reads_one_back(model):
    """Meta tensors have a device of their own and no values, so either would raise."""
    network, meta = RuntimeNetwork(model), torch.device("meta")
    inputs = [torch.tensor(x, device=meta) for x in inputs_for(network, 2, 3, 4)]
    trace = Program(EditableGraph(to_fp16(model)), ["policy"], meta).trace(*inputs)
    [policy] = trace(*inputs)
    assert (policy.device, policy.dtype, policy.shape) == (meta, torch.float32, (2, 13))
    given = [x for call in trace._calls for x in call.arguments if isinstance(x, torch.Tensor)]
    assert {tensor.device for tensor in given} == {meta}


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-3), ("fp16", 0.05)])
@pytest.mark.parametrize("model", [SMALL[0]], indirect=True)
def test_inner_tensors_come_at_their_true_scale(model, precision, tolerance):
    parsed = onnx.load_model_from_string(model)
    early = next(node for node in parsed.graph.node if node.op_type == "Relu").output[0]
    names = [early, last_shared(parsed.graph, "policy", "value")]
    parsed.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    planes, globals = random_inputs(3, 4, 5)
    feed = {"planes": planes, "globals": globals}
    expected = cpu_session(parsed.SerializeToString()).run(names, feed)

    network = TorchNetwork(model, precision, batch=2, inner=names)
    with torch.autocast("cpu"):  # as a learner's thread may have it
        found = network.tensors_on_device(torch.from_numpy(planes), globals)
    assert list(found) == [*network.contract.heads, *names]
    for name, array in zip(names, expected, strict=True):
        np.testing.assert_allclose(found[name], array, atol=tolerance)
    assert found[early].is_contiguous(memory_format=torch.channels_last)
