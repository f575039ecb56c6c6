"""Human-style networks give KataGo's answers for each profile, however they are run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.evaluation.cache import EvaluationCache
from engine.evaluation.network import NetworkEvaluator
from engine.networks.backends import Runner
from engine.networks.loading import convert, open_network
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.profiles import RANKS, Profile, with_profile
from engine.networks.samples import sample_games
from engine.search.evaluator import Leaves
from tests.networks.katago import answers
from tests.networks.katago.test_reference import POSITION, RECORDED, errors, replay
from tests.networks.katago_files import ModelFile, converted, dump_file, human_file
from tests.networks.positions import random_inputs

COUNTS = (22, 21)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("human") / "human.bin").write_bytes(human_file().data)
    return path


@pytest.fixture(scope="module")
def human(path):
    return open_network(path, "cpu", "fp32", backend="onnxruntime")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "precision", "limit"),
    [
        ("onnxruntime", "fp32", 1e-5),
        pytest.param("miai", "fp32", 1e-5, marks=slow),
        pytest.param("miai", "int16", 5e-4, marks=slow),
        pytest.param("torch", "fp32", 1e-5, marks=slow),
    ],
)
def test_profiles_match_katago_for_either_colour(path, backend, precision, limit):
    network = Runner(backend, "cpu").load(converted(path.read_bytes()), precision)
    games = {"White": replay(POSITION), "Black": replay(POSITION | {"moves": answers.MOVES[:-1]})}
    for profile in answers.PROFILES:
        network = with_profile(network, profile)
        for colour, game in games.items():
            found = errors(network, game, RECORDED[f"{profile} {colour}"], optimism=0)
            assert max(found["policy"], found["win"]) < limit, (profile, colour, found)


def test_the_default_is_stated_and_survives_conversion(path, human, tmp_path):
    convert(path, written := tmp_path / "human.onnx")
    network = open_network(written, "cpu", "fp32", report=(lines := []).append)
    assert network.contract.profile == "rank_9d" and "rank_9d" in lines[0]
    inputs = random_inputs(2, 5, 5, COUNTS)
    unset = with_profile(with_profile(human, "rank_5k"), "")
    np.testing.assert_array_equal(network.run(*inputs).policy, unset.run(*inputs).policy)


@slow
def test_profiles_that_share_a_device_keep_their_own_answers(path, human):
    device, inputs = (
        open_network(path, "cpu", "fp32", backend="torch"),
        random_inputs(3, 5, 5, COUNTS),
    )

    def policy(network, name):
        imitating = with_profile(network, name)
        if imitating.calls_overlap:
            return imitating.run(*inputs).policy
        return imitating.receive(imitating.send(*inputs)).policy

    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda name: policy(device, name), answers.PROFILES))
    expected = [policy(human, name) for name in answers.PROFILES]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_profiles_share_a_cache_but_no_evaluation(human):
    game, cache, evaluated = replay(POSITION), EvaluationCache(1 << 20), []
    for name in "rank_5k", "rank_5d", "rank_5k":
        network = with_profile(human, name)
        evaluator = NetworkEvaluator(game, network, cache, np.random.default_rng(0), batch=1)
        evaluator.set_root(0, game)
        evaluator.evaluate(Leaves.at_roots(1))
        evaluated.append(evaluator.evaluated)
    assert evaluated == [1, 1, 0]


def test_calibration_sees_many_ranks(path):
    [game] = sample_games(RuntimeNetwork(converted(path.read_bytes())), [5], 1, print)
    assert len({sample.globals[0, COUNTS[1] :].sum() for sample in game}) > 5


def test_the_bare_graph_asks_for_a_profile(path):
    with pytest.raises(MiaiError, match="needs a profile"):
        RuntimeNetwork(converted(path.read_bytes())).run(*random_inputs(1, 5, 5, COUNTS))


def test_a_dump_gets_the_rank_of_the_player_to_move(tmp_path):
    metadata = {"katago.modelVersion": "15", "katago.metaEncoderVersion": "1"}
    (path := tmp_path / "dump.onnx").write_bytes(dump_file(metadata, is_human_style=True))
    planes, globals = random_inputs(2, 5, 5, COUNTS)
    globals[:, -1] = 1, -1
    outputs = with_profile(open_network(path, "cpu", "fp32"), "rank_9d_8d").run(planes, globals)
    assert list(outputs.optimistic_policy[:, -1]) == [0, 1]  # whether the mover is below 9 dan


def test_every_name_of_katagos_has_its_own_cache_key(human):
    ranks = [*RANKS, *(f"{black}_{white}" for black in RANKS for white in RANKS)]
    names = [f"{era}_{rank}" for era in ("rank", "preaz") for rank in ranks]
    names += [f"proyear_{year}" for year in range(1800, 2024)]
    keys = {np.int64(with_profile(human, name).contract.cache_key) for name in names}
    assert len(keys - {0}) == len(names) == 1964


@pytest.mark.parametrize(
    "name",
    [
        "5k",
        "rank_21k",
        "rank_10d",
        "rank_1p",
        "rank_5K",
        "rank_5k_4k_3k",
        "proyear_1799",
        "proyear_2024",
        "x\n" * 999,
    ],
    ids=lambda name: name[:20],
)
def test_other_names_get_one_line(name):
    with pytest.raises(MiaiError, match=r"\Aunknown human profile .{,250}\Z"):
        Profile.parse(name)


def test_an_ordinary_network_takes_no_profile(tmp_path):
    (path := tmp_path / "plain.bin").write_bytes(ModelFile(width=2).data)
    network = open_network(path, "cpu", "fp32")
    assert (network.contract.profile, network.contract.cache_key) == ("", 0)
    with pytest.raises(MiaiError, match="not a human-style network"):
        with_profile(network, "rank_5k")
