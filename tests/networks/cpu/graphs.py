"""Running a small graph on our back end and on ONNX Runtime, with every index watched."""

import ctypes
from contextlib import contextmanager
from unittest import mock

import numpy as np
from onnx import TensorProto, helper

from engine.networks.cpu import machine_code, vectors
from engine.networks.cpu.network import CompiledGraph
from engine.networks.cpu.target import Cpu, host_cpu
from engine.networks.games import feature_set
from engine.networks.graph import Graph
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import cpu_session

HOST = host_cpu()
# Any CPU can run the portable code, and at AVX-512's width too.
CPUS = {
    "host": HOST,
    "oldest": Cpu.described(
        HOST.triple, *(("x86-64", "+sse2") if HOST.is_x86 else ("generic", ""))
    ),
    "wide": HOST._replace(lanes=16, pair_product=None),
}
BOARDS = [(2, 2), (3, 25), (8, 8), (9, 13), (19, 19)]


def model_of(build, **inputs):
    """`build(graph, *names)` writes the graph, and returns its output."""
    graph = Graph()
    graph.Identity(build(graph, *inputs), output="out")

    def tensor(name, shape=None):
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    declared = [tensor(name, ["batch", *x.shape[1:]]) for name, x in inputs.items()]
    return graph.bare_model(declared, [tensor("out")]).SerializeToString()


def ours(build, precision="fp32", cpu=HOST, **inputs):
    graph = CompiledGraph(model_of(build, **inputs), precision, cpu=cpu)
    program = graph.compile({name: x.shape[1:] for name, x in inputs.items()}, ["out"])
    program.run([np.full_like(x, np.nan, np.float32) for x in inputs.values()])  # spoils memory
    return program.run(list(inputs.values()))[0]


def reference(build, **inputs):
    feeds = {name: x.astype(np.float32) for name, x in inputs.items()}
    return cpu_session(model_of(build, **inputs)).run(["out"], feeds)[0]


def assert_agree(build, precision="fp32", cpu=HOST, tolerance=1e-5, **inputs):
    """Within a share of each position's largest output."""
    found, expected = ours(build, precision, cpu, **inputs), reference(build, **inputs)
    assert found.shape == expected.shape
    for row, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(row, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


def assert_networks_agree(network, model, tolerance, boards=BOARDS):
    exact, random = RuntimeNetwork(model), np.random.default_rng(0)
    features = feature_set(network.contract)
    for board in boards:
        height, width = map(network.contract.nearest_size, board)
        planes = (random.random((2, features.planes, height, width)) < 0.1).astype(np.float32)
        planes[:, 0] = 1
        globals_ = (random.random((2, features.globals)) < 0.3).astype(np.float32)
        found, expected = network.run(planes, globals_), exact.run(planes, globals_)
        for head in network.contract.heads:
            wanted = getattr(expected, head)
            limit = tolerance * max(np.abs(wanted).max(), 1)
            np.testing.assert_allclose(getattr(found, head), wanted, rtol=0, atol=limit)


@contextmanager
def watched_indices():
    """Kernels compiled within count each index that leaves its operand. Gives the counter."""
    strays, place = ctypes.c_int64(), vectors.Array._place

    def checked(array, outer, start, width):
        if (
            array.strides is not array.shape
        ):  # the tables of arguments, whose length no kernel knows
            zero = vectors.constant(0, vectors.INT64)
            for index, length in zip([*outer, start + width - 1], array.shape, strict=True):
                with vectors.when((zero + index < 0) | (zero + start < 0) | (length <= index)):
                    address = vectors.INT64(ctypes.addressof(strays))
                    counter = vectors.builder().inttoptr(address, vectors.INT64.as_pointer())
                    vectors.builder().atomic_rmw("add", counter, vectors.INT64(1), "monotonic")
        return place(array, outer, start, width)

    def name(kernel, cpu, plain=machine_code._name):
        return f"watched_{ctypes.addressof(strays)}_{plain(kernel, cpu)}"

    with (
        mock.patch.object(vectors.Array, "_place", checked),
        mock.patch.multiple(machine_code, _addresses={}, _name=name),
        mock.patch.object(machine_code.Entry, "read_or_make", lambda _, make: make()),
    ):
        yield strays
