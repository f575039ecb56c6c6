"""Each kernel against NumPy or ONNX Runtime, over odd sizes and extreme inputs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.networks.cpu.kernels import product, winograd
from engine.networks.cpu.kernels.functions import FUNCTIONS
from engine.networks.cpu.plan import Plan
from tests.networks.cpu.graphs import CPUS, HOST, assert_agree, ours, reference

TOLERANCES = {"fp32": 2e-5, "int16": 6e-3}
sides, counts, seeds = st.integers(1, 25), st.integers(1, 70), st.integers(0, 1 << 32)
magnitudes = st.sampled_from([1e-20, 1e-3, 1.0, 1e4, 1e25])
targets = pytest.mark.parametrize(
    ("precision", "cpu"),
    [("fp32", HOST), *(("int16", cpu) for cpu in CPUS.values())],
    ids=["fp32", *CPUS],
)
few = settings(max_examples=20)


@targets
@few
@given(sides, sides, counts, counts, magnitudes, seeds)
@pytest.mark.slow
def test_a_3x3_convolution(precision, cpu, height, width, before, after, magnitude, seed):
    random = np.random.default_rng(seed)
    weights = random.normal(size=(after, before, 3, 3))
    x = magnitude * random.normal(size=(2, before, height, width))
    # Rounding follows the inputs and the weights, and a few outputs may all be small by chance.
    typical = magnitude * math.sqrt(weights[0].size)

    def build(graph, x):
        return graph.Conv(x, weights, pads=[1] * 4)

    found, expected = ours(build, precision, cpu, x=x), reference(build, x=x)
    np.testing.assert_allclose(found, expected, atol=8 * TOLERANCES[precision] * typical)


@pytest.mark.slow
@pytest.mark.parametrize("precision", TOLERANCES)
@few
@given(sides, sides, counts, st.sampled_from([(1, 1), (5, 5), (3, 1), (3, 3)]), seeds)
def test_other_convolutions(precision, height, width, channels, window, seed):
    random = np.random.default_rng(seed)
    weights, bias = random.normal(size=(19, channels, *window)), random.normal(size=19)
    dilations = random.integers(1, 3, 2).tolist()
    pads = [size // 2 * step for size, step in zip(window, dilations, strict=True)] * 2
    assert_agree(
        lambda graph, x: graph.Conv(x, weights, bias, pads=pads, dilations=dilations),
        precision,
        tolerance=2 * TOLERANCES[precision],
        x=random.normal(size=(2, channels, height, width)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("cpu", CPUS.values(), ids=CPUS)
@few
@given(
    sides, sides, counts, st.sampled_from([(1, 1), (3, 3), (5, 5), (1, 7)]), st.floats(0, 1), seeds
)
def test_the_first_convolution_however_full_its_planes(
    cpu, height, width, after, window, share, seed
):
    random = np.random.default_rng(seed)
    weights, pads = random.normal(size=(after, 7, *window)), [size // 2 for size in window] * 2
    shape = 2, 7, height, width
    planes = random.normal(size=shape) * (random.random(shape) < share)

    def build(graph, planes):
        return graph.Conv(planes, weights, pads=pads)

    found, expected = ours(build, "int16", cpu, planes=planes), reference(build, planes=planes)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.slow
@targets
@few
@given(st.lists(st.integers(1, 30), max_size=2), counts, counts, magnitudes, seeds)
def test_a_dense_layer(precision, cpu, rows, before, after, magnitude, seed):
    random = np.random.default_rng(seed)
    weights = random.normal(size=(before, after))
    x = magnitude * random.normal(size=(2, *rows, before))
    found = ours(lambda graph, x: graph.MatMul(x, weights), precision, cpu, x=x)
    limit = TOLERANCES[precision] * magnitude * math.sqrt(before)
    np.testing.assert_allclose(found, x @ weights, rtol=0, atol=limit)


def attention(graph, query, key, value):
    scores = graph.MatMul(query, graph.Transpose(key, perm=[0, 1, 3, 2]))
    return graph.MatMul(graph.Softmax(scores, axis=3), value)


@targets
@few
@given(st.integers(1, 3), counts, counts, sides, sides, seeds)
@pytest.mark.slow
def test_attention(precision, cpu, heads, queries, keys, key_size, value_size, seed):
    random = np.random.default_rng(seed)
    query = random.normal(size=(2, heads, queries, key_size))
    key = random.normal(size=(2, heads, keys, key_size))
    value = random.normal(size=(2, heads, keys, value_size))
    inputs = {"query": query, "key": key, "value": value}
    found, expected = ours(attention, precision, cpu, **inputs), reference(attention, **inputs)
    np.testing.assert_allclose(found, expected, atol=2 * TOLERANCES[precision])


@pytest.mark.slow
@pytest.mark.parametrize("cpu", CPUS.values(), ids=CPUS)
@pytest.mark.parametrize("channels", [1, 16, 300, 1024])
def test_the_worst_inputs_overflow_no_sum(channels, cpu):
    """Every input is at its limit, and has the sign of its weight."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], channels)
    rows = np.tile(signs, (1, 3, 1))
    found = ours(lambda graph, x: graph.MatMul(x, signs[:, None]), "int16", cpu, x=rows)
    np.testing.assert_allclose(found, channels, rtol=0.01)

    amplified = np.sign(winograd.evaluate(list(np.eye(winograd.SPAN)))[1])
    board = np.zeros((1, channels, 12, 12))
    board[0, :, 3:9, 3:9] = signs[:, None, None] * np.outer(amplified, amplified)
    weights = signs[None, :, None, None] * np.ones((3, 3))
    assert_agree(lambda graph, x: graph.Conv(x, weights, pads=[1] * 4), "int16", cpu, 0.02, x=board)

    same = np.ones((1, 1, 625, channels))
    assert_agree(attention, "int16", cpu, 0.02, query=same[:, :, :2], key=same, value=-same)


@given(st.integers(1, 2000), st.sampled_from([product.ROW_LIMIT, winograd.LIMIT]), seeds)
def test_packed_weights_leave_room_for_any_input(depth, limit, seed):
    random = np.random.default_rng(seed)
    weights = (random.normal(size=(1, depth, 3)) ** random.integers(0, 9)).astype(np.float32)
    panels = (
        product.pack(Plan(HOST, "int16", {}, 0), weights, limit, product.UNMIXED)
        .panels[..., None]
        .view(np.int16)
    )
    assert np.abs(panels.astype(int)).sum(axis=(3, 5)).max() * (limit + 1) < 2**31


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("window", [1, 3])
def test_zeros_stay_zero_and_a_nan_is_not_lost(precision, window):
    x = np.zeros((3, 16, 5, 5))
    x[1, 3, 2, 2], x[2, 3, 2, 2] = np.nan, np.inf
    weights = np.ones((4, 16, window, window))
    found = ours(lambda g, x: g.Relu(g.Conv(x, weights, pads=[window // 2] * 4)), precision, x=x)
    assert not found[0].any() and not np.isfinite(found[1:, :, 2, 2]).any()


def softplus(x):
    return np.logaddexp(0, x)


EXACT = {
    "Abs": np.abs,
    "Erf": np.vectorize(math.erf),
    "Exp": np.exp,
    "Log": np.log,
    "Mish": lambda x: x * np.tanh(softplus(x)),
    "Neg": np.negative,
    "Reciprocal": np.reciprocal,
    "Relu": lambda x: np.maximum(x, 0),
    "Sigmoid": lambda x: np.exp(-softplus(-x)),
    "Softplus": softplus,
    "Sqrt": np.sqrt,
    "Tanh": np.tanh,
}
OF_TWO = ["Add", "Div", "Max", "Min", "Mul", "Sub"]


def test_every_function_is_tested_here():
    assert {*EXACT, *OF_TWO, "Greater", "Less", "Where"} == FUNCTIONS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("length", [1, 5003])
def test_a_function_of_one_number(name, length):
    sizes = np.r_[0, np.geomspace(1e-30, 1e30, 1000), np.linspace(0, 80, 1500)]
    x = np.resize(np.r_[sizes, -sizes, np.nan], (5003 // length, length)).astype(np.float32)
    with np.errstate(all="ignore"):
        expected = EXACT[name](x.astype(float)).astype(np.float32)
    found = ours(lambda graph, x: graph.node(name, x), x=x)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


@st.composite
def broadcastable(draw):
    shape = draw(st.lists(st.sampled_from([1, 2, 5, 16, 19]), min_size=1, max_size=3))
    return [(2, *(draw(st.sampled_from([1, n, n])) for n in shape)) for _ in range(2)]


@given(st.sampled_from(OF_TWO), broadcastable(), seeds)
@pytest.mark.slow
def test_a_function_of_two_with_broadcasting(name, shapes, seed):
    a, b = map(np.random.default_rng(seed).standard_normal, shapes)
    assert_agree(lambda graph, a, b: graph.node(name, a, b), a=a, b=b)


@pytest.mark.parametrize("comparison", ["Greater", "Less"])
def test_a_choice_by_comparison(comparison):
    a, b = np.random.default_rng(0).integers(3, size=(2, 2, 21)).astype(float)
    assert_agree(lambda g, a, b: g.Where(g.node(comparison, a, b), g.Neg(a), 7.0), a=a, b=b)


@pytest.mark.slow
@given(
    st.sampled_from(["ReduceSum", "ReduceMean", "ReduceMax"]),
    st.lists(st.sampled_from([1, 3, 16, 19]), min_size=3, max_size=3),
    st.sets(st.integers(1, 3), min_size=1),
    st.permutations([1, 2, 3]),
    st.booleans(),
    seeds,
)
def test_a_reduction(name, shape, axes, order, is_fused, seed):
    def build(graph, x):
        x = graph.Transpose(x, perm=[0, *order])
        return graph.node(name, graph.Neg(x) if is_fused else x, sorted(axes), keepdims=seed % 2)

    assert_agree(build, x=np.random.default_rng(seed).normal(9, size=(2, *shape)))


@pytest.mark.parametrize("name", ["ReduceSum", "ReduceMax"])
@pytest.mark.parametrize("length", [3, 32])
def test_a_reduction_keeps_a_nan_wherever_it_stands(name, length):
    x = np.where(np.eye(length), np.nan, 1.0)
    assert np.isnan(ours(lambda graph, x: graph.node(name, x, [1]), x=x)).all()
