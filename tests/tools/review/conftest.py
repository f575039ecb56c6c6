"""Running the command in this process, with each network loaded once."""

import argparse
import json
import re
from typing import NamedTuple

import pytest

from engine.cli import loading
from engine.cli import review as command
from engine.records import sgf
from tests.tiny_network import write_tiny_network


class Reviewed(NamedTuple):
    status: int
    record: object  # the first game's root
    games: list  # the page's data
    page: object  # its path

    @property
    def positions(self):
        return self.games[0]["positions"]


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """Paths by game."""
    folder = tmp_path_factory.mktemp("networks")
    return {
        "go": write_tiny_network(folder / "go.onnx", komis=range(-30, 31)),
        "hex": write_tiny_network(folder / "hex.onnx", features="hex-stones"),
    }


@pytest.fixture(scope="session")
def run():
    """run(*words) gives the exit status."""
    networks, load = {}, loading.load_network

    def load_once(options, checked):
        if options.weights not in networks:
            networks[options.weights] = load(options, checked)
        return networks[options.weights]

    def run(*words):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        usual = "--threads", 1, "--seed", 1, "--precision", "fp32", "--memory", 1, "--device", "cpu"
        effort = () if "--move-time" in words else ("--visits", 4)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(loading, "load_network", load_once)
            return command.run(parser.parse_args(map(str, (*usual, *effort, *words))))

    return run


@pytest.fixture(scope="session")
def review(run, tmp_path_factory):
    """review(text, *options) reads back what is written for one new file."""

    def review(text, *options):
        source = tmp_path_factory.mktemp("review") / "game.sgf"
        source.write_text(text, encoding="utf-8")
        status, page = run(source, *options), source.with_name("game.review.html")
        assert source.read_text(encoding="utf-8") == text
        data = re.search('application/json">(.*?)</script>', page.read_text(encoding="utf-8"))
        games = json.loads(data[1], parse_constant=pytest.fail)
        return Reviewed(status, sgf.read(page.with_suffix(".sgf"))[0], games, page)

    return review
