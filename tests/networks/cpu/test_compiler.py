"""Whole graphs: their answers, fusion, threads, the cache of code, and graphs that are unfit."""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import llvmlite.binding as llvm
import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.networks import samples
from engine.networks.cpu import machine_code, plan
from engine.networks.cpu import network as cpu_network
from engine.networks.cpu.kernels import elementwise
from engine.networks.cpu.kernels.product import multiply
from engine.networks.cpu.network import CompiledGraph, CompiledNetwork
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.target import Cpu
from engine.networks.cpu.tensors import Call, Tensor
from engine.networks.cpu.vectors import Lanes
from engine.networks.files import WeightsFile
from engine.networks.games import usual_sizes
from engine.networks.network import UnsupportedError
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.precision import measure_accuracy
from engine.networks.samples import sample_games
from engine.play.settings import SHIPPED_WEIGHTS
from tests.networks.cpu.graphs import (
    BOARDS,
    CPUS,
    HOST,
    assert_agree,
    assert_networks_agree,
    model_of,
    ours,
    watched_indices,
)
from tests.networks.katago_files import ModelFile, converted, dump_file
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model


@pytest.mark.parametrize("name", ["go", "hex", "human"])
@pytest.mark.slow
def test_the_shipped_networks_on_any_board(name, monkeypatch):
    monkeypatch.setattr(samples, "_MOST_LOOKS", 10)
    model = (SHIPPED_WEIGHTS / f"{name}.onnx").read_bytes()
    assert_networks_agree(CompiledNetwork(model, "fp32"), model, 1e-4, [(1, 1), *BOARDS])
    exact = RuntimeNetwork(model)
    games = sample_games(exact, usual_sizes(exact.contract), len(model), print)
    accuracy = measure_accuracy(CompiledNetwork(model, "int16"), [*chain(*games)])
    assert accuracy.policy_kl < 0.002 and accuracy.win_rate_error < 0.01


@pytest.mark.parametrize(("activation", "width"), [("MISH", 16), ("RELU", 38), ("SILU", 6)])
@pytest.mark.slow
def test_katago_blocks_of_any_width(activation, width):
    model = converted(ModelFile(activation=activation, width=width).data)
    assert_networks_agree(CompiledNetwork(model, "fp32"), model, 1e-4)


def test_a_katago_dump_with_its_mask():
    model = converted(dump_file({"katago.modelVersion": "15"}))
    assert_networks_agree(CompiledNetwork(model), model, 1e-4, [(9, 9), (5, 7)])


@pytest.mark.parametrize("cpu", ["oldest", "wide"])
@pytest.mark.slow
def test_no_kernel_leaves_its_operands(cpu, katago_file, monkeypatch):
    monkeypatch.setattr(cpu_network, "usual_sizes", lambda contract: [9])
    transformer = WeightsFile(katago_file("b7c96h6"), print).model
    with watched_indices() as strays:
        for model in transformer, converted(ModelFile(width=22).data):
            network = CompiledNetwork(model, cpu=CPUS[cpu])
            assert_networks_agree(network, model, 0.02, [(2, 3), (9, 9)])
    assert strays.value == 0


def test_the_watch_on_indices_does_notice(monkeypatch):
    # The sum then reads the vector after its operand, which is still inside the input.
    monkeypatch.setattr(elementwise, "vectors", lambda n, width: [Lanes(n * (width > 1), width)])
    with watched_indices() as strays:
        ours(lambda g, x: g.ReduceSum(g.Slice(x, [0], [16], [1]), [1]), x=np.ones((1, 64)))
    assert strays.value > 0


@pytest.mark.slow
def test_an_answer_depends_on_no_batch_and_on_no_thread(monkeypatch):
    monkeypatch.setattr(cpu_network, "LARGE_NETWORK_BYTES", 0)
    model = converted(ModelFile(width=48).data)
    alone, shared = CompiledNetwork(model), CompiledNetwork(model, threads=4)
    assert shared.uses_idle_cores and not alone.uses_idle_cores
    planes, globals_ = random_inputs(40, 13, 13)
    planes[::3] *= 1000
    expected = alone.run(planes, globals_).policy
    np.testing.assert_array_equal(shared.run(planes, globals_).policy, expected)
    with ThreadPoolExecutor(3) as threads:
        singles = threads.map(shared.run, planes[:, None], globals_[:, None])
        np.testing.assert_array_equal(np.concatenate([each.policy for each in singles]), expected)


def test_inner_features_come_back_with_their_channels_first():
    model = tiny_model()
    trunk = [node.output[0] for node in model.graph.node if node.op_type == "Relu"][-1]
    network = CompiledNetwork(model.SerializeToString(), "fp32")
    model.graph.output.append(onnx.ValueInfoProto(name=trunk))
    inputs = random_inputs(2, 5, 7)
    [expected] = RuntimeNetwork(model.SerializeToString()).tensors([trunk], *inputs)
    np.testing.assert_allclose(network.tensors([trunk], *inputs)[0], expected, atol=1e-4)


def test_a_block_is_its_convolutions_and_nothing_more():
    channels = 64  # two panels or more on every CPU: with one, the output's copy is fused too
    weights, ones = np.ones((channels, channels, 3, 3)), np.ones(channels)

    def build(graph, x):
        trunk = graph.Conv(x, weights, pads=[1] * 4)
        normed = graph.Mish(graph.BatchNormalization(trunk, ones, ones, ones, ones))
        trunk = graph.Relu(graph.Add(trunk, graph.Conv(normed, weights, ones, pads=[1] * 4)))
        return graph.GlobalMaxPool(trunk)

    model = model_of(build, x=np.ones((1, channels, 9, 9)))
    stages = CompiledGraph(model).compile({"x": (channels, 9, 9)}, ["out"]).stages
    convolution = ["multiply", "transform_outputs", "formula"]
    assert [[call.kernel.function.__name__ for call in stage] for stage in stages[1:-1]] == [
        ["transform_inputs"],
        convolution,
        ["transform_inputs"],
        [*convolution, "reduction"],
    ]


STEPS = {
    "add": lambda graph, a, b: graph.Add(a, b),
    "tanh": lambda graph, a, b: graph.Tanh(graph.Mul(a, b)),
    "turn": lambda graph, a, b: graph.Sub(a, graph.Transpose(b, perm=[0, 1, 3, 2])),
    "pool": lambda graph, a, b: graph.Add(a, graph.GlobalAveragePool(b)),
    "soft": lambda graph, a, b: graph.Softmax(a, axis=1),
    "join": lambda graph, a, b: graph.Slice(graph.Concat(a, b, axis=1), [5], [21], [1]),
    "flat": lambda graph, a, b: graph.Reshape(graph.Neg(graph.Flatten(a)), graph.Shape(b)),
    "wide": lambda graph, a, b: graph.Conv(a, np.eye(144)[::9].reshape(16, 16, 3, 3), pads=[1] * 4),
    "mix": lambda graph, a, b: graph.Conv(a, np.eye(16)[::-1, :, None, None]),
}


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(list(STEPS)), *[st.integers(1, 4)] * 2), min_size=4))
@pytest.mark.slow
def test_fusion_keeps_the_meaning_of_any_graph(steps):
    def build(graph, x):
        tensors = [x] * 4
        for name, a, b in steps:
            tensors.append(STEPS[name](graph, tensors[-a], tensors[-b]))
        return graph.Concat(*tensors[-3:], axis=1)

    assert_agree(build, tolerance=1e-4, x=np.random.default_rng(0).normal(size=(2, 16, 6, 6)))


def repeated(step, x, times):
    for _ in range(times):
        x = step(x)
    return x


CORNERS = {
    "backwards": lambda graph, x: graph.Slice(x, [-100], [-200], [1], [-1]),
    "huge end": lambda graph, x: graph.Slice(x, [1], graph.Div([2**63 - 1], [1]), [1]),
    "negative quotient": lambda graph, x: graph.Slice(x, [0], graph.Div([-7], [2]), [1]),
    "deep power": lambda graph, x: graph.Pow(x, np.full((1, 1, 1), 2.0)),
    "long formula": lambda graph, x: repeated(lambda y: graph.Add(y, 0.5), x, 100),
    "padding": lambda graph, x: graph.Pad(x, [0, 2, 0, 1]),
    "gathering": lambda graph, x: graph.Gather(x, np.array([[-1, 0], [2, 2]]), axis=1),
}


@pytest.mark.parametrize("name", CORNERS)
def test_a_corner_of_an_operator(name):
    assert_agree(CORNERS[name], x=np.arange(6.0)[None])


def test_a_small_file_cannot_fill_the_memory(monkeypatch):
    def build(graph, x):
        return graph.Add(x, repeated(graph.Neg, graph.Expand(1.0, [1000]), 30))

    monkeypatch.setattr(plan, "MAX_BYTES", 100_000)
    with pytest.raises(UnsupportedError, match="too much memory"):
        ours(build, x=np.ones((1, 1)))


UNFIT = {
    "mixes integers": lambda graph, x: graph.Where(graph.Greater(x, 0.0), [7], [3]),
    "unusual 'Relu' op": lambda graph, x: graph.Relu(graph.Reshape(x, [1] * 40 + [100])),
    "shapes are unusual": lambda graph, x: graph.Reshape(x, [1] * 63 + [100]),
    "computes in complex": lambda graph, x: graph.Cast(1.0, to=onnx.TensorProto.COMPLEX64),
    "the operator 'Elu'": lambda graph, x: graph.Elu(x),
    "unusual 'Relu'": lambda graph, x: graph.Relu(x, strength=2),
    "unusual 'Add'": lambda graph, x: graph.Add(x, np.ones(7)),
    "unusual 'Neg'": lambda graph, x: graph.Neg("nothing"),
    "unusual 'Gather'": lambda graph, x: graph.Gather(x, [4], axis=1),
    "unusual 'Reshape'": lambda graph, x: graph.Reshape(x, [1, 1000]),
    "unusual convolution": lambda graph, x: graph.Conv(x, np.ones((4, 9, 3, 3)), pads=[1] * 4),
    "product's shapes": lambda graph, x: graph.MatMul(x, np.ones((64, 4))),
    "do not fit together": lambda graph, x: graph.Concat(x, np.ones((1, 4, 9, 5)), axis=1),
    "depends on the position": lambda graph, x: graph.Gather(np.ones(3), x),
    "larger than 64 MiB": lambda graph, x: graph.Expand(x, [1 << 30, 1, 1, 1, 1]),
    "other than for plain attention": lambda graph, x: graph.Neg(graph.MatMul(x, x)),
    "is empty": lambda graph, x: graph.Neg(graph.Slice(x, [2], [2], [1])),
}


@pytest.mark.parametrize("cause", UNFIT)
def test_an_unfit_graph_is_refused_with_its_cause(cause):
    with pytest.raises(UnsupportedError, match=cause):
        ours(UNFIT[cause], x=np.ones((1, 4, 5, 5)))


@settings(max_examples=150)
@given(st.data())
@pytest.mark.slow
def test_a_mangled_graph_is_refused_or_stays_in_its_memory(data):
    model = tiny_model()
    nodes, constants = model.graph.node, model.graph.initializer
    node = data.draw(st.sampled_from(nodes))
    match data.draw(st.integers(0, 2)):
        case 0:
            node.op_type = data.draw(st.sampled_from(nodes)).op_type
        case 1:
            names = [each.output[0] for each in nodes] + [each.name for each in constants]
            node.input[data.draw(st.integers(-1, 0))] = data.draw(st.sampled_from(names))
        case 2:
            tensor = data.draw(st.sampled_from(constants))
            tensor.dims[:] = data.draw(st.permutations([*tensor.dims, 1]))[1:]
    try:
        network = CompiledNetwork(model.SerializeToString(), "fp32")
    except MiaiError as error:
        assert "\n" not in str(error)
    else:
        assert network.run(*random_inputs(1, 19, 19)).policy.shape == (1, 362)


def test_a_call_checks_its_operands():
    inputs, weights, sums = (Tensor.new(s) for s in [(1, 1, 5, 8), *[(1, 1, 5, 8, 16)] * 2])
    with pytest.raises(UnsupportedError, match="do not agree"):
        Call(multiply, [inputs, weights], [sums])
    longer = inputs.seen_as(np.lib.stride_tricks.as_strided(inputs.view, (1, 1, 8, 8)))
    with pytest.raises(UnsupportedError, match="leaves its buffer"):
        Call(multiply, [longer, weights], [Tensor.new((1, 1, 8, 5, 16))])


def test_inputs_of_another_shape_never_reach_the_kernels():
    planes, globals_ = random_inputs(2, 5, 5)
    network = CompiledNetwork(tiny_model().SerializeToString())
    for inputs in (planes[:, :3], globals_), (planes, globals_[:1]):
        with pytest.raises(ValueError, match="do not fit"):
            network.run(*inputs)


@pytest.mark.slow
def test_code_is_cached_by_cpu_and_rebuilt_if_damaged(tmp_path, cache):
    script = (
        "import sys, pathlib; from engine.networks.cpu import machine_code, network, target;"
        "write = machine_code.write_module;"
        "machine_code.write_module = lambda *args: print('compiled') or write(*args);"
        "cpu = target.host_cpu()._replace(lanes=int(sys.argv[2]), pair_product=None);"
        "graph = network.CompiledGraph(pathlib.Path(sys.argv[1]).read_bytes(), cpu=cpu);"
        "graph.compile({'x': (32,)}, ['out'])"
    )
    (path := tmp_path / "relu").write_bytes(model_of(lambda g, x: g.Relu(x), x=np.ones((1, 32))))
    command = [sys.executable, "-c", script, path]

    def compiles(lanes):
        return bool(subprocess.run([*command, lanes], check=True, capture_output=True).stdout)

    assert compiles("4") and not compiles("4") and compiles("8")
    for entry in cache.rglob("*.code"):
        entry.write_bytes(entry.read_bytes()[:-1])
    assert compiles("4")


@pytest.mark.slow
def test_a_kernel_from_another_package_is_compiled_again_when_it_changes(tmp_path):
    script = (
        "import numpy as np, outside; from engine.networks.cpu import machine_code as m;"
        "from engine.networks.cpu import program, target, tensors;"
        "x = np.zeros((1, 1), np.int64);"
        "call = tensors.Call(outside.fill, [tensors.Tensor(x)], []);"
        "numbers = np.array(m.encode(call, lambda _: (0, 0, 0)));"
        "[address] = m.addresses([call.kernel], target.host_cpu());"
        "bases = np.array([x.ctypes.data]);"
        "program.KernelFunction(address)(numbers.ctypes.data, bases.ctypes.data, 0); print(x[0, 0])"
    )
    for number in 1, 22:
        (tmp_path / "outside.py").write_text(f"def fill(x):\n    x[0] += {number}\n")
        command = [sys.executable, "-c", script]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == number


X86 = "x86_64-unknown-linux-gnu"
AVX512 = "+sse2,+avx2,+avx512f,+avx512bw"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cpu", "instruction", "register"),
    [
        (Cpu.described(X86, "haswell", "+sse2,+avx2"), "vpmaddwd", "ymm"),
        (Cpu.described(X86, "alderlake", "+sse2,+avx2,+avxvnni"), "vpdpwssd", "ymm"),
        (Cpu.described(X86, "skylake-avx512", AVX512), "vpmaddwd", "zmm"),
        (Cpu.described(X86, "cascadelake", AVX512 + ",+avx512vnni"), "vpdpwssd", "zmm"),
        (Cpu.described(X86, "znver4", AVX512 + ",+avx512vnni"), "vpdpwssd", "zmm"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_kind_of_cpu_gets_its_own_instructions(cpu, instruction, register):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    shapes = (1, 1, 5, 8), (1, 1, 1, 8, 2 * cpu.lanes), (1, 1, 5, 1, 2 * cpu.lanes)
    *reads, sums = (Tensor.new(shape, np.int32) for shape in shapes)
    module = machine_code.write_module([Call(multiply, reads, [sums]).kernel], cpu)
    assembly = machine_code.target_machine(cpu).emit_assembly(machine_code.optimised(module, cpu))
    products = [line for line in assembly.splitlines() if "vpmadd" in line or "vpdp" in line]
    assert Counter(instruction in line and register in line for line in products) == {True: 60}


def test_subnormals_are_flushed_on_any_thread_and_only_meanwhile():
    def halved():
        return np.finfo(np.float32).smallest_normal / np.float32(2)

    def both():
        with subnormals_flushed():
            flushed = halved()
        return flushed, halved()

    with ThreadPoolExecutor(1) as thread:
        for flushed, kept in both(), thread.submit(both).result():
            assert (flushed == 0) == HOST.is_x86 and kept > 0
