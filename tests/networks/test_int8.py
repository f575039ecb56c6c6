import lzma
from collections import Counter

import numpy as np
import onnx
import pytest
from sgfmill import sgf

from engine.games.go.game import Go
from engine.networks.files import WeightsFile
from engine.networks.loading import open_network, silent
from engine.networks.onnxruntime.int8.quantise import quantise
from engine.networks.onnxruntime.int8.weights import (
    FULL_LIMIT,
    SAFE_LIMIT,
    round_layer,
    weight_limit,
)
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.precision import measure_accuracy
from engine.networks.samples import Sample, sample_games
from tests.networks.katago_files import ModelFile, converted
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model

PROMISED_KL = 0.02


def operators(model):
    return Counter(node.op_type for node in onnx.load_model_from_string(model).graph.node)


def calibrate(model, limit=None, fine=False):
    """The quantised model, and its accuracy on other games."""
    *seen, held_out = sample_games(RuntimeNetwork(model), [7] * 6, len(model), silent)
    samples = [sample for game in seen for sample in game]
    quantised = quantise(model, samples, limit or weight_limit(), fine)
    return quantised, measure_accuracy(RuntimeNetwork(quantised), held_out)


def professional_positions(data, network, count):
    random = np.random.default_rng(0)
    with lzma.open(data / "games" / "go-pro.validation.sgf.xz") as lines:
        records = [sgf.Sgf_game.from_bytes(next(lines)) for _ in range(count)]
    for record in records:
        if record.get_size() == 19 and not record.get_root().has_setup_stones():
            game = Go(komi=record.get_komi())
            nodes = record.get_main_sequence()[1:]
            for _, point in (node.get_move() for node in nodes[: random.integers(len(nodes))]):
                game.play(game.pass_move if point is None else 19 * point[0] + point[1])
            inputs = [array[None] for array in game.inputs("katago-7")]
            yield Sample(*inputs, game.legal_moves()[None], network.run(*inputs))


@pytest.mark.slow
def test_b6c96_keeps_its_judgement_of_professional_games(katago_file, data, cache):
    lines = []
    exact = open_network(katago_file("g170"), "cpu", "fp32")
    rough = open_network(katago_file("g170"), "cpu", "int8", report=lines.append)
    if weight_limit() == FULL_LIMIT:
        assert not any("finer" in line for line in lines), "the fastest form should do"
    accuracy = measure_accuracy(rough, list(professional_positions(data, exact, 120)))
    assert 0 < accuracy.policy_kl <= PROMISED_KL
    assert accuracy.win_rate_error <= 0.03


@pytest.mark.slow
@pytest.mark.parametrize("limit", [None, SAFE_LIMIT])
@pytest.mark.parametrize("fine", [True, False])
@pytest.mark.parametrize("activation", ["RELU", "MISH"])
def test_every_kind_of_convolutional_block(activation, fine, limit):
    model = converted(ModelFile(activation=activation, width=32).data)
    quantised, accuracy = calibrate(model, limit, fine)
    assert accuracy.suits("int8", 0.2)
    assert operators(quantised)["Conv"] == 2 + fine  # the ends of policy and ownership
    assert bool(operators(quantised)["QLinearAdd"]) == (not fine and activation == "RELU")


def test_a_tower_with_relus_after_its_sums_stays_in_integers():
    quantised, accuracy = calibrate(tiny_model().SerializeToString())
    assert accuracy.suits("int8", 0.2)
    assert (operators(quantised)["QLinearAdd"], operators(quantised)["Relu"]) == (1, 0)


@pytest.mark.slow
def test_a_transformers_weights_are_quantised(katago_file):
    quantised, accuracy = calibrate(WeightsFile(katago_file("b7c96h6"), silent).model)
    assert accuracy.policy_kl <= PROMISED_KL
    assert operators(quantised)["MatMulIntegerToFloat"] == 7 * 7


@pytest.mark.slow
def test_an_answer_depends_neither_on_the_run_nor_on_the_rest_of_its_batch():
    model = converted(ModelFile(activation="RELU", width=32).data)
    quantised, _ = calibrate(model)
    assert quantised == calibrate(model)[0]
    network, (planes, globals) = RuntimeNetwork(quantised), random_inputs(5, 9, 6)
    alone = network.run(planes[2:3], globals[2:3])
    np.testing.assert_allclose(network.run(planes, globals).policy[2:3], alone.policy, atol=1e-4)


@pytest.mark.parametrize("limit", [SAFE_LIMIT, FULL_LIMIT])
def test_rounding_keeps_each_kernels_sum_and_the_mean_output(limit):
    random = np.random.default_rng(0)
    weights, bias = random.normal(size=(8, 4, 3, 3)), random.normal(size=8)
    weights[0] = 0
    means = random.uniform(0, 255, (4, 1, 1))
    layer = round_layer(weights, bias, means, limit)
    assert np.abs(layer.weights).max() == limit
    errors = layer.weights - weights / layer.steps[:, None, None, None]
    assert np.abs(errors).max() < 1
    assert np.abs(errors.sum(axis=(2, 3))).max() <= 0.5
    shifts = (errors * means).sum(axis=(1, 2, 3)) + layer.bias - bias / layer.steps
    assert np.abs(shifts).max() <= 0.5
