"""Files good and bad, the cache, and the choice of precision."""

import gzip
import io
import os
import re
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from onnx import helper, numpy_helper

from engine.errors import MiaiError
from engine.networks import files, precision
from engine.networks.contract import Contract
from engine.networks.cpu.target import Cpu, host_cpu
from engine.networks.files import Entry
from engine.networks.graph import Graph
from engine.networks.loading import convert, open_network
from engine.play.settings import SHIPPED_WEIGHTS
from tests.networks.katago_files import ModelFile
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model, write_tiny_network

pytestmark = pytest.mark.usefixtures("brief_calibration")


@pytest.fixture
def tiny(tmp_path):
    return write_tiny_network(tmp_path / "tiny.onnx", komis=(0.5, 7.5))


@pytest.fixture
def katago(tmp_path):
    (tmp_path / "random.bin.gz").write_bytes(gzip.compress(ModelFile().data))
    return tmp_path / "random.bin.gz"


def reported(*arguments):
    lines = []
    return open_network(*arguments, report=lines.append), "\n".join(lines)


def test_one_file_runs_any_batch_and_board_from_several_threads(tiny):
    network = open_network(tiny, "cpu", "fp32")
    batches = [random_inputs(*shape) for shape in [(1, 2, 2), (3, 9, 13), (2, 25, 25)]] * 4
    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(lambda inputs: network.run(*inputs), batches))
    shapes = [head.shape for head in answers[1] if head is not None]
    assert shapes == [(3, 118), (3, 3), (3, 3), (3, 117), (3, 2)]
    for inputs, outputs in zip(batches, answers, strict=True):
        np.testing.assert_array_equal(outputs.policy, network.run(*inputs).policy)


def with_metadata(**changes):
    model = tiny_model()
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    changed = {f"miai.{key}": value for key, value in changes.items()}
    helper.set_model_props(model, metadata | changed if changes else {})
    return model.SerializeToString()


def with_nan():
    model = tiny_model()
    first = model.graph.initializer[0]
    first.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(first) * np.nan, first.name))
    return model.SerializeToString()


def with_heads_swapped():
    model = tiny_model()
    for node in model.graph.node:
        swapped = {"policy": "ownership", "ownership": "policy"}
        node.output[0] = swapped.get(node.output[0], node.output[0])
    return model.SerializeToString()


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "content")
    return file.getvalue()


BAD_FILES = {
    "the file is empty": lambda: b"",
    "not an ONNX or KataGo network": lambda: b"(;GM[1]SZ[19];B[pd])",
    "or it is truncated": lambda: tiny_model().SerializeToString()[:5000],
    "the ONNX file is damaged": lambda: tiny_model().SerializeToString()[:-3],
    "the file is truncated": lambda: gzip.compress(ModelFile().data)[:5000],
    "compressed file is damaged": lambda: b"\x1f\x8b" + bytes(100),
    "unpacks to more than": lambda: gzip.compress(bytes(40_000_000), 6),
    "neither Miai's metadata nor KataGo's": with_metadata,
    "metadata is damaged": lambda: with_metadata(name="??").replace(b"??", b"\xff\xff"),
    "training checkpoint: .*training export": (SHIPPED_WEIGHTS / "hex.checkpoint").read_bytes,
    "another program's PyTorch checkpoint": lambda: zipped("model/data.pkl"),
    "zip archive: unpack it": lambda: zipped("model.bin.gz"),
    "format 2": lambda: with_metadata(format="2"),
    "unknown game 'chess'": lambda: with_metadata(game="chess"),
    "unknown features": lambda: with_metadata(features="katago-99"),
    "stone-history has 17": lambda: with_metadata(features="stone-history"),
    "no such float32 output": lambda: with_metadata(heads="policy,value,komi_value", komis="1"),
    "policy has shape": with_heads_swapped,
    "not a finite number": with_nan,
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_gives_one_line_before_any_slow_work(cause, tmp_path, cache, capfd):
    (tmp_path / "bad").write_bytes(BAD_FILES[cause]())
    with pytest.raises(MiaiError, match=f"^cannot load .*bad: .*{cause}.*$"):
        open_network(tmp_path / "bad", report=pytest.fail, checked=lambda: pytest.fail("checked"))
    assert capfd.readouterr() == ("", "")


def test_missing_and_oversized_files_and_folders_are_refused(tmp_path, tiny, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    for path, cause in (tmp_path / "no", "file"), (tmp_path, "not a file"), (tiny, "larger than"):
        with pytest.raises(MiaiError, match=cause):
            open_network(path)


def test_the_folder_of_a_run_says_how_to_export_it(tmp_path):
    (tmp_path / "checkpoint.pt").touch()
    with pytest.raises(MiaiError, match=r"training run: .*training export"):
        open_network(tmp_path)


def test_a_board_that_the_file_does_not_play_is_refused(tmp_path):
    (tmp_path / "nine").write_bytes(with_metadata(min_size="9", max_size="9"))
    with pytest.raises(MiaiError, match="sizes 9 to 9, not 13x9"):
        open_network(tmp_path / "nine", "cpu", "fp32").run(*random_inputs(1, 9, 13))


def test_convert_writes_a_file_that_plays_the_same(katago, tmp_path, cache):
    convert(katago, tmp_path / "out.onnx")
    inputs = random_inputs(2, 7, 5)
    a, b = (open_network(p, "cpu", "fp32").run(*inputs) for p in (katago, tmp_path / "out.onnx"))
    np.testing.assert_array_equal(a.policy, b.policy)
    for target in (katago, tmp_path / "no" / "out.onnx", tmp_path):
        with pytest.raises(MiaiError, match="cannot write"):
            convert(katago, target)


def test_a_conversion_is_kept_and_a_damaged_one_rebuilt(katago, cache):
    assert "Converted" in reported(katago, "cpu", "fp32")[1]
    assert "Converted" not in reported(katago, "cpu", "fp32")[1]
    [entry] = cache.rglob("*.converted")
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    assert "Converted" in reported(katago, "cpu", "fp32")[1]
    assert "Converted" not in reported(katago, "cpu", "fp32")[1]


def test_a_cache_that_cannot_be_written_is_done_without(katago, cache):
    cache.write_text("a file where the folder should be")
    assert open_network(katago, "cpu", "int8").precision == "int8"


def test_the_cache_drops_what_it_cannot_hold(cache, monkeypatch):
    monkeypatch.setattr(files, "MAX_CACHE_BYTES", 2500)
    entries = [Entry("model", number) for number in range(5)]
    for entry in entries:
        entry.write(bytes(1000))
    assert sum(entry.read() is not None for entry in entries) == 2


def test_auto_takes_our_back_end_and_calibrates_nothing(katago, cache):
    network, lines = reported(katago, "cpu")
    assert (network.backend, network.precision) == ("miai", "int16")
    assert lines.splitlines()[1:] == ["Running random on cpu in int16 (miai)"]


@pytest.mark.parametrize(
    ("backend", "precision", "chosen"),
    [
        ("auto", "fp32", "onnxruntime fp32"),
        ("auto", "int16", "miai int16"),
        ("auto", "int8", "onnxruntime int8"),
        ("miai", "auto", "miai int16"),
        ("miai", "fp32", "miai fp32"),
        ("onnxruntime", "auto", "onnxruntime fp32"),
    ],
)
def test_a_back_end_and_a_precision_can_be_named(backend, precision, chosen, tiny):
    network = open_network(tiny, "cpu", precision, backend=backend)
    assert f"{network.backend} {network.precision}" == chosen


@pytest.mark.parametrize(
    ("backend", "device", "precision", "cause"),
    [
        ("miai", "cpu", "int8", "has no int8: that needs --backend onnxruntime"),
        ("onnxruntime", "cpu", "int16", "has no int16: that needs --backend miai"),
        ("miai", "cuda", "auto", "the miai back end runs only on the CPU"),
        ("auto", "webgpu", "int16", "int16 runs only on the CPU"),
        ("eigen", "cpu", "auto", "unknown back end"),
    ],
)
def test_choices_that_do_not_go_together_are_refused(backend, device, precision, cause, tiny):
    with pytest.raises(MiaiError, match=cause):
        open_network(tiny, device, precision, backend=backend)


def test_a_graph_that_we_cannot_compile_goes_to_onnx_runtime_with_one_line(tmp_path, cache):
    model = tiny_model()
    next(node for node in model.graph.node if node.op_type == "Relu").op_type = "Elu"
    (tmp_path / "elu").write_bytes(model.SerializeToString())
    network, lines = reported(tmp_path / "elu", "cpu")
    assert network.backend == "onnxruntime"
    assert re.fullmatch("Using ONNX Runtime, as .*'Elu'\nRunning .*", lines)
    with pytest.raises(MiaiError, match=r"cannot compile this network: .*'Elu'"):
        open_network(tmp_path / "elu", backend="miai")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speed_up", "policy_kls", "chosen"),
    [
        (2, {"int16": 0, "int8": 0.001}, "int8"),
        (1, {"int16": 0, "int8": 0.001}, "int16"),
        (2, {"int16": 0, "int8": 0.1}, "int16"),
        (2, {"int16": 0.1, "int8": 0.1}, "fp32"),
    ],
)
def test_tuning_wants_speed_and_accuracy_and_is_remembered(
    speed_up, policy_kls, chosen, tiny, cache, monkeypatch
):
    def accuracy(network, _):
        return precision.Accuracy(policy_kls[network.precision], 0)

    monkeypatch.setattr(Cpu, "has_byte_products", True)
    monkeypatch.setattr(precision, "_speed_up", lambda *_: speed_up)
    monkeypatch.setattr(precision, "measure_accuracy", accuracy)
    assert open_network(tiny, "cpu", tune=True).precision == chosen
    network, lines = reported(tiny, "cpu")
    assert network.precision == chosen and re.fullmatch(
        f"Running tiny on cpu in {chosen} .*", lines
    )
    assert reported(tiny, "cpu", "int8")[1] == "Running tiny on cpu in int8 (onnxruntime)"


def test_a_verdict_whose_form_is_lost_makes_no_first_move_wait(tiny, cache, monkeypatch):
    monkeypatch.setattr(Cpu, "has_byte_products", True)
    monkeypatch.setattr(precision, "_speed_up", lambda *_: 2)
    assert open_network(tiny, "cpu", tune=True).precision == "int8"
    next(cache.rglob("*.model")).unlink()
    assert reported(tiny, "cpu")[1] == "Running tiny on cpu in int16 (miai)"


def test_checked_comes_once_and_first_and_reports_are_safe_for_gui_logs(tiny, cache):
    lines = []
    open_network(tiny, "cpu", "int8", report=lines.append, checked=lambda: lines.append("checked"))
    assert lines[0] == "checked" and lines.count("checked") == 1 and len(lines) > 3
    assert not any(re.search(r"^(=|\?|info|play)| -> |error", line, re.I) for line in lines)


@pytest.mark.slow
def test_a_warm_start_imports_nothing_that_it_can_do_without(katago):
    open_network(katago, "cpu", "int8")
    script = (
        "import sys, pathlib; from engine.networks.loading import open_network;"
        "open_network(pathlib.Path(sys.argv[1]), 'cpu', 'int8');"
        "assert not {'onnx', 'torch', 'requests'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, katago], check=True)


@pytest.mark.slow
def test_onnx_runtime_leaves_no_device_id_behind(tiny, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("ORT_", "XDG_", "CI"))}
    script = (
        "import sys, pathlib; from engine.networks.loading import open_network;"
        "open_network(pathlib.Path(sys.argv[1]), 'cpu', 'fp32')"
    )
    command = [sys.executable, "-c", script, tiny]
    subprocess.run(command, env=inherited | {"HOME": str(home)}, check=True)
    assert not list(home.iterdir())


def subnormal_model():
    """Its policy is a subnormal number that has been scaled up again."""
    graph = Graph()
    tiny_numbers = graph.Mul(graph.Flatten(graph.Slice("planes", [0], [1], [1])), 1e-20)
    points = graph.Div(graph.Relu(graph.Mul(tiny_numbers, tiny_numbers)), 1e-37)
    graph.Concat(points, graph.Slice("globals", [0], [1], [1]), axis=1, output="policy")
    graph.Softmax(graph.Slice("globals", [0], [3], [1]), output="value")
    return graph.model(Contract("go", "katago-7", ("policy", "value"), 2, 25), 22, 19)


@pytest.mark.parametrize("backend", ["miai", "onnxruntime"])
def test_subnormals_are_flushed_on_whichever_thread_runs_the_network(backend, tmp_path):
    (tmp_path / "net").write_bytes(subnormal_model().SerializeToString())
    network = open_network(tmp_path / "net", "cpu", "fp32", backend=backend)
    with ThreadPoolExecutor(1) as thread:
        points = thread.submit(network.run, *random_inputs(1, 3, 3)).result().policy[0, :-1]
    np.testing.assert_allclose(points, 0 if host_cpu().is_x86 else 1e-3, rtol=0.01)


def test_subnormal_weights_are_dropped_on_import():
    graph = Graph()
    graph.constant(np.array([1e-40, -1e-40, 1e-30], np.float32))
    assert numpy_helper.to_array(graph.constants[0]).tolist() == [0, 0, np.float32(1e-30)]
