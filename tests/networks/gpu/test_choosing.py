"""What `auto` makes of a GPU that is sound, wrong, faulty for a while, or lost."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.networks import backends, precision
from engine.networks.backends import Runner, candidates
from engine.networks.choices import usual_cpu_threads
from engine.networks.loading import open_network
from engine.networks.network import DeviceError
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.play.player import new_player
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.fields import Fields
from engine.protocols.analysis.queries import parse_query
from engine.protocols.analysis.scheduler import Scheduler
from engine.tools.bench import check
from tests.networks.positions import random_inputs
from tests.tiny_network import write_tiny_network

pytestmark = pytest.mark.usefixtures("brief_calibration")


@pytest.fixture
def tiny(tmp_path):
    return write_tiny_network(tmp_path / "tiny.onnx")


@pytest.fixture
def card(monkeypatch, cache):
    """The state of the one GPU, a CoreML device that the CPU stands in for."""
    state = SimpleNamespace(name="first", fails_in=set(), sharpness=1)

    class StandIn(RuntimeNetwork):
        calls_overlap = False

        def __init__(self, model, precision, device, batch, report):
            super().__init__(model, precision)
            self.device = device

        def run(self, planes, globals_):
            if self.precision in state.fails_in:
                raise DeviceError("device coreml failed: error 7")
            outputs = super().run(planes, globals_)
            return outputs._replace(policy=outputs.policy * state.sharpness)

    monkeypatch.setattr(backends, "GpuNetwork", StandIn)
    monkeypatch.setattr(Runner, "is_installed", lambda runner: runner.device == "coreml")
    monkeypatch.setattr(Runner, "hardware", lambda _: state.name)
    monkeypatch.setattr(precision, "_speed_up", lambda *_: 2)
    return state


def opened(path, *options):
    lines = []
    network = open_network(path, *options, report=lines.append)
    return (network.device, network.precision), "\n".join(lines)


@pytest.mark.parametrize(
    ("options", "present", "expected"),
    [
        (
            "auto auto auto",
            "torch:cuda onnxruntime:webgpu",
            "torch:cuda onnxruntime:webgpu auto:cpu",
        ),
        ("auto cuda auto", "torch:cuda onnxruntime:cuda", "onnxruntime:cuda torch:cuda"),
        ("auto cuda:1 fp16", "torch:cuda", "torch:cuda:1"),
        ("auto mps auto", "", "torch:mps"),
        ("torch auto auto", "onnxruntime:cuda torch:mps", "torch:mps torch:cpu"),
        ("auto auto int16", "torch:cuda", "auto:cpu"),
        ("miai auto fp32", "torch:cuda", "miai:cpu"),
    ],
)
def test_the_order_of_trying(options, present, expected, monkeypatch):
    def is_installed(runner):
        return f"{runner.backend}:{runner.device.partition(':')[0]}" in present.split()

    monkeypatch.setattr(Runner, "is_installed", is_installed)
    assert [":".join(runner) for runner in candidates(*options.split())] == expected.split()


@pytest.mark.parametrize(
    ("backend", "device", "cause"),
    [
        ("torch", "webgpu", "PyTorch has no device webgpu"),
        ("onnxruntime", "mps", "ONNX Runtime has no device mps"),
        ("auto", "cpu:1", "takes no number"),
        ("auto", "tpu", "is not one of"),
    ],
)
def test_a_device_that_a_back_end_lacks_is_refused(backend, device, cause, tiny):
    with pytest.raises(MiaiError, match=cause):
        open_network(tiny, device, backend=backend)


@pytest.mark.slow
def test_a_gpu_is_compared_with_the_cpu_once_for_each_model_of_gpu(tiny, card):
    for card.name, is_new in ("first", True), ("first", False), ("second", True):
        choice, lines = opened(tiny)
        assert choice == ("coreml", "fp16")
        assert ("on coreml has policy KL" in lines) == ("Preparing fp16" in lines) == is_new


@pytest.mark.slow
@pytest.mark.parametrize("asked", ["auto", "fp32", "fp16"])
def test_auto_passes_over_a_gpu_that_gives_wrong_answers(asked, tiny, card):
    card.sharpness = 2
    (device, _), lines = opened(tiny, "auto", asked)
    assert device == "cpu" and "Not using coreml: its answers differ" in lines


@pytest.mark.slow
def test_a_gpu_that_has_gone_wrong_loses_its_old_trust(tiny, card):
    assert open_network(tiny).device == "coreml"
    card.sharpness = 2
    assert open_network(tiny, tune=True).device == open_network(tiny).device == "cpu"


def test_a_passing_fault_does_not_turn_fp16_off_for_good(tiny, card):
    for card.fails_in, chosen in ({"fp16"}, "fp32"), ((), "fp16"), ({"fp16"}, "fp32"), ((), "fp16"):
        assert opened(tiny)[0] == ("coreml", chosen)


@pytest.mark.slow
def test_a_game_goes_on_on_the_cpu_when_the_gpu_is_lost(tiny, card):
    lines = []
    network = open_network(tiny, report=lines.append)
    player, game = new_player(network, PlayerSettings(visits=20, resign_below=0)), Go(5)
    game.play(player.decide(game).move)
    tiny.unlink()
    card.fails_in, lines[:] = {"fp16", "fp32"}, []
    with ThreadPoolExecutor(3) as threads:
        answers = list(threads.map(lambda _: network.run(*random_inputs(1, 5, 5)), range(3)))
    assert all(np.isfinite(answer.policy).all() for answer in answers)
    assert player.decide(game).analysis.root.visits >= 20
    assert player.analyst.threads == usual_cpu_threads()
    assert (network.device, network.calls_overlap) == ("cpu", True)
    assert re.fullmatch("Going on on the CPU, as device coreml failed: fault 7", "\n".join(lines))


def test_queries_under_way_are_answered_when_the_gpu_is_lost(tiny, card):
    network, replies = open_network(tiny), []
    player = new_player(network, PlayerSettings(visits=20))

    def send(reply):
        replies.append(reply)
        card.fails_in = {"fp16", "fp32"}

    scheduler, visits = Scheduler(player, send), {"A1": 2, "B2": 40, "C3": 40, "D4": 40}
    for move, most in visits.items():
        board = {"moves": [["B", move]], "boardXSize": 5, "boardYSize": 5}
        fields = Fields({"id": move, "maxVisits": most} | board)
        scheduler.add(parse_query(fields, network.contract, Go(5).rules, player.settings))
    while scheduler.is_busy:
        scheduler.work()
    assert network.device == "cpu"
    answered = sorted((reply["id"], reply["rootInfo"]["visits"]) for reply in replies)
    assert answered == list(visits.items())


@pytest.mark.slow
def test_check_gives_a_gpus_name_and_fill(tiny, card, monkeypatch):
    monkeypatch.setattr(check, "batch_fill", partial(check.batch_fill, queries=40, size=5))
    findings = list(check.check(tiny, seconds=0.01))
    assert [(each.precision, each.status) for each in findings] == [("fp32", "ok"), ("fp16", "ok")]
    assert all(each.hardware == "first" and 0 < each.batch_fill <= 1 for each in findings)


def test_a_named_gpu_that_is_lost_is_an_error(tiny, card):
    network = open_network(tiny, "coreml", "fp32")
    card.fails_in = {"fp32"}
    with pytest.raises(DeviceError):
        network.run(*random_inputs(1, 5, 5))
