"""What the reference networks leave out: other versions, text, Mish, dumps and damage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.networks.graph import Graph
from engine.networks.katago.builder import activate
from engine.networks.katago.model import VERSIONS
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import cpu_session
from tests.networks.katago_files import ModelFile, converted, dump_file, float_tensor
from tests.networks.positions import random_inputs

SMALL = [ModelFile(width=2, binary=binary).data for binary in (True, False)]
DUMP = {"katago.metadataVersion": "1", "katago.modelVersion": "15", "katago.name": "dump"}


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS)
def test_text_and_binary_give_the_same_network(version):
    binary, text = (ModelFile(version, binary, width=4).data for binary in (True, False))
    assert converted(binary) == converted(text) == converted(text.replace(b"\n", b"\r\n"))
    assert RuntimeNetwork(converted(binary)).run(*random_inputs(2, 3, 25)).policy.shape == (2, 76)


def test_mish_is_its_formula():
    graph = Graph()
    graph.Identity(activate(graph, "x", "mish"), output="y")
    model = graph.bare_model([float_tensor("x", ["n"])], [float_tensor("y", ["n"])])
    x = np.linspace(-100, 100, 2001, dtype=np.float32)
    [y] = cpu_session(model.SerializeToString()).run(None, {"x": x})
    np.testing.assert_allclose(y, x * np.tanh(np.logaddexp(0, x)), rtol=1e-5, atol=1e-5)


def test_only_superko_with_area_scoring_rules_out_no_result():
    planes, globals = random_inputs(4, 5, 5)
    globals[:, 6], globals[:, 9] = [0, 0, 1, 1], [0, 1, 0, 1]
    value = RuntimeNetwork(converted(ModelFile().data)).run(planes, globals).value
    assert list(value[:, 2] < 1e-9) == [False, False, True, False]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ModelFile(7, width=2).data, "model version 7"),
        (ModelFile(18, width=2).data, "model version 18"),
        (ModelFile(width=2, options=(2, 0, 0, 0, 0, 0, 0, 0)).data, "human-style.* newer"),
        (ModelFile(width=2, options=(0, 0, 0, 0, 0, 0, 0, 1)).data, "newer than"),
        (ModelFile(width=2, activation="GELU").data, "unknown activation"),
        (SMALL[0][:2000], "truncated"),
        (SMALL[1][:2000], "truncated"),
        (SMALL[0].replace(b"3\n3\n22\n2\n", b"999\n999\n60000\n60000\n"), "truncated"),
        (SMALL[0].replace(b"gpool_block", b"other_block"), "unknown kind of block"),
        (dump_file(DUMP | {"katago.metadataVersion": "2"}), "newer than"),
        (dump_file(DUMP | {"katago.modelVersion": "18"}), "model version 18"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(data, cause):
    with pytest.raises(MiaiError, match=cause):
        converted(data)


@pytest.mark.slow
@given(st.sampled_from(SMALL), st.integers(0, 10**6), st.integers(0, 4), st.data())
def test_any_damage_loads_or_gives_one_line(data, place, length, more):
    place %= len(data)
    patch = more.draw(st.binary(max_size=4) | st.sampled_from([b"0", b"-1", b"7", b" ", b"1e99"]))
    try:
        RuntimeNetwork(converted(data[:place] + patch + data[place + length :]))
    except MiaiError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("metadata", "scale", "points_a_unit"),
    [
        (DUMP, 1, 20),
        (DUMP | {"katago.postProcess.leadMultiplier": "3"}, 1, 3),
        (DUMP | {"katago.postProcess.outputScaleMultiplier": "8"}, 8, 20),
        ({"name": "as KataGo 1.17 writes it", "modelVersion": "15"}, 8, 20),
    ],
)
def test_a_dump_is_padded_masked_scaled_and_cut(metadata, scale, points_a_unit):
    network = RuntimeNetwork(converted(dump_file(metadata, size=9, scale=scale)))
    assert (network.contract.min_size, network.contract.max_size) == (2, 9)
    planes, globals = random_inputs(3, 4, 7)
    globals[:, 6], globals[:, 9] = 1, 0
    outputs, stones = network.run(planes, globals), planes[:, 1].reshape(3, -1)
    np.testing.assert_allclose(outputs.policy, np.hstack([stones, globals[:, :1]]), atol=1e-6)
    optimistic = np.hstack([-stones, globals[:, 1:2]])
    np.testing.assert_allclose(outputs.optimistic_policy, optimistic, atol=1e-6)
    halves = (28 + stones.sum(1, keepdims=True)) / 2  # too large for a softplus to change
    np.testing.assert_allclose(outputs.uncertainty, halves * np.sqrt([0.25, 150]), rtol=1e-5)
    np.testing.assert_allclose(outputs.ownership, np.tanh(stones), atol=1e-6)
    np.testing.assert_allclose(outputs.score[:, 0], points_a_unit * (28 + stones.sum(1)), rtol=1e-6)


def test_a_dump_without_a_mask_plays_one_size():
    contract = RuntimeNetwork(converted(dump_file(DUMP, size=7, masked=False))).contract
    assert (contract.min_size, contract.max_size) == (7, 7)
