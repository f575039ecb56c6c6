"""The catalogue, from the command line. Every download is from a mirror on the loopback address."""

import argparse
import gzip
import hashlib
import json
import socket
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from engine.cli import networks, setup
from engine.errors import MiaiError
from engine.networks import catalogue, trial
from engine.networks.catalogue import CATALOGUE
from engine.startup.options import options_from_keywords
from engine.startup.weights import is_default, shipped
from tests.networks.katago_files import ModelFile
from tests.tiny_network import write_tiny_network

CONTENT = gzip.compress(ModelFile(width=2).data)
REAL = dict(CATALOGUE)
PROBE_SPEED = trial.probe_speed


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    """It serves CONTENT under any name, which the catalogue is made to expect."""
    state = SimpleNamespace(asked=[], status=200, headers={}, chunks=[CONTENT])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            self.send_response(state.status)
            for header in state.headers.items():
                self.send_header(*header)
            self.end_headers()
            with suppress(OSError):
                self.wfile.writelines(state.chunks)

        def log_message(self, *_):
            pass

    small = {"size": len(CONTENT), "sha256": hashlib.sha256(CONTENT).hexdigest()}
    for name, listing in REAL.items():
        monkeypatch.setitem(CATALOGUE, name, listing._replace(**small))
    monkeypatch.setattr(trial, "probe_speed", lambda *_: 20.0)
    monkeypatch.setenv("MIAI_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("MIAI_NETWORKS_URL", f"http://127.0.0.1:{server.server_port}/nets/")
        threading.Thread(target=server.serve_forever, args=(0.001,)).start()
        yield state
        server.shutdown()


@pytest.fixture
def miai(capsys):
    def run(*words, command=networks):
        command.add_arguments(parser := argparse.ArgumentParser())
        assert command.run(parser.parse_args(words)) == 0
        return capsys.readouterr().out

    return run


def weights(config=None, **keywords):
    return options_from_keywords(keywords, config).weights


def stored_files():
    return [path for path in catalogue.data_folder().rglob("*") if path.is_file()]


def test_one_command_fetches_the_advised_network_and_makes_it_the_default(miai, mirror):
    assert "miai networks get b10c128 --use" in miai("list")
    assert weights() == shipped("go") and not mirror.asked
    miai("get", "--use")
    assert mirror.asked == [f"/nets/{REAL['b10c128'].file}"]
    assert weights().read_bytes() == CONTENT and is_default(weights())
    assert weights(game="hex") == shipped("hex") and weights(weights="shipped") == shipped("go")
    assert "It is your default" in miai()
    miai("use", "shipped")
    assert weights() == shipped("go")


def test_a_name_works_once_fetched_and_a_file_of_that_name_comes_first(miai, mirror, tmp_path):
    for attempt in lambda: weights(weights="b6c96"), lambda: miai("use", "b6c96"):
        with pytest.raises(MiaiError, match="run `miai networks get b6c96`"):
            attempt()
    assert not mirror.asked
    miai("get", "B6C96")
    (config := tmp_path / "elsewhere" / "miai.toml").parent.mkdir()
    config.write_text('weights = "b6c96"')
    assert weights(weights="b6c96") == weights(config) == CATALOGUE["b6c96"].path
    assert weights() == shipped("go")
    (own := config.with_name("b6c96")).touch()
    assert (weights(config), weights(config, weights="b6c96")) == (own, CATALOGUE["b6c96"].path)


def test_a_whole_copy_is_kept_and_a_damaged_one_fetched_again(miai, mirror):
    assert miai("get", "human").startswith("Fetched")
    assert miai("get", "human").startswith("Already") and len(mirror.asked) == 1
    CATALOGUE["human"].path.write_bytes(CONTENT[::-1])
    mirror.headers = {"Content-Encoding": "gzip"}  # which must not be unpacked
    miai("get", "human")
    assert CATALOGUE["human"].path.read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 404}, "answers 404"),
        ({"chunks": [b"<html>Sign in</html>"]}, "wrong checksum"),
        ({"chunks": iter(lambda: CONTENT, None)}, "wrong checksum"),  # it never ends
        ({"chunks": [CONTENT[:99]], "headers": {"Content-Length": len(CONTENT)}}, "broke"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_where_the_file_goes(fault, cause, miai, mirror):
    vars(mirror).update(fault)
    with pytest.raises(MiaiError, match=rf"\Acannot fetch .*{cause}.* by hand.*\Z") as error:
        miai("get", "b6c96", "--use")
    assert str(error.value).endswith(str(CATALOGUE["b6c96"].path)) and not stored_files()


def test_a_mirror_that_is_down_or_misspelt_gives_one_line_with_no_password(miai, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        down = f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}"
        for address, cause in (down, "cannot be reached"), ("/a/folder", "not an http"):
            monkeypatch.setenv("MIAI_NETWORKS_URL", address)
            with pytest.raises(MiaiError, match=rf"\A(?!.*secret).*{cause}.*\Z"):
                miai("get", "b6c96")


def test_a_data_folder_that_cannot_be_written_is_found_before_the_download(miai, mirror):
    catalogue.data_folder().write_text("a file")
    for words in ("get", "b6c96"), ("use", "shipped"):
        with pytest.raises(MiaiError, match="cannot write"):
            miai(*words)
    assert not mirror.asked and weights() == shipped("go")


def test_any_go_network_can_be_the_default_while_it_exists(miai, tmp_path):
    write_tiny_network("hex.onnx", features="hex-stones")
    Path("notes").write_text("no network")
    for name, cause in ("hex.onnx", "only Go"), ("notes", "cannot load"), ("b7", "nor one of"):
        with pytest.raises(MiaiError, match=cause):
            miai("use", name)
    miai("use", str(write_tiny_network("own.onnx")))
    assert weights() == tmp_path / "own.onnx"
    weights().unlink()
    with pytest.raises(MiaiError, match=r"own\.onnx, is missing"):
        weights()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_default_of_format_1_opens(encoding, miai):
    miai("get", "b6c96")
    text = '{"format": 1, "go": "b6c96"}\r\n'
    (catalogue.data_folder() / "default.json").write_bytes(text.encode(encoding))
    assert weights() == CATALOGUE["b6c96"].path


@pytest.mark.parametrize(
    "text", ["", "[]", "[" * 10**5, '{"format": 1, "go": 5}', json.dumps({"format": 2})], ids=len
)
def test_a_bad_default_is_named_and_can_be_replaced(text, miai):
    catalogue.data_folder().mkdir()
    (catalogue.data_folder() / "default.json").write_text(text)
    with pytest.raises(MiaiError, match=r"default\.json is (damaged|from a later)"):
        weights()
    assert "default.json" in miai("list")
    miai("use", "shipped")
    assert weights() == shipped("go")


def test_a_faster_machine_is_advised_a_stronger_network_and_never_the_human_one():
    advised = [catalogue.recommended(1.5**power).name for power in range(-9, 40)]
    assert list(dict.fromkeys(advised)) == ["b6c96", "b10c128", "b10c384", "b10c512", "b11c768"]


def test_the_pinned_checksum_is_that_of_katagos_file(data):
    content = (data / "katago" / REAL["b6c96"].file).read_bytes()
    assert REAL["b6c96"].matches(content) and len(content) == REAL["b6c96"].size


@pytest.mark.slow
def test_setup_keeps_a_name_in_its_command_lines_and_ends_with_advice(miai, monkeypatch):
    miai("get", "b6c96")
    words = "--weights", "b6c96", "--device", "cpu", "--precision", "fp32", "--threads", "1"
    monkeypatch.setattr(sys, "argv", ["miai", "setup", *words])
    monkeypatch.setattr(trial, "probe_speed", PROBE_SPEED)
    monkeypatch.setattr(trial, "_PROBE_SECONDS", 0)
    lines = miai(*words, command=setup).splitlines()
    assert sum(line.endswith(" ".join(words)) for line in lines) == 2
    assert lines[-2].startswith("For this machine: b") and "miai networks get" in lines[-1]
