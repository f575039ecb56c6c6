"""Running the command in this process, with each network loaded once, and a browser."""

import argparse
import importlib.util
import json
import os
import re
import shutil
from typing import NamedTuple

import pytest

from engine.cli import review as command
from engine.records import sgf
from engine.startup import loading
from tests.tiny_network import write_tiny_network

BROWSERS = {
    "chromium": ("chromium", "chromium-browser", "google-chrome"),
    "firefox": ("firefox-esr", "firefox"),
}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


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


@pytest.fixture(scope="session")
def browser(require):
    """One tab of headless Chromium, or of Firefox if MIAI_TEST_BROWSER says so."""
    require(importlib.util.find_spec("playwright"), "needs Playwright: install the dev extra")
    kind = os.environ.get("MIAI_TEST_BROWSER", "chromium")
    path = require(next(filter(None, map(shutil.which, BROWSERS[kind])), None), f"needs {kind}")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if kind == "firefox":  # this channel drives an unpatched one, by WebDriver BiDi
            tab = playwright.firefox.launch(executable_path=path, channel="moz-firefox").new_page()
        else:
            tab = playwright.chromium.launch(executable_path=path, args=QUIET).new_page(
                offline=True
            )
        yield tab


@pytest.fixture
def visit(browser):
    """visit(path) opens a page, which must then ask for nothing and report no error."""
    trouble = []
    listeners = {
        "pageerror": lambda error: trouble.append(error),
        "console": lambda message: trouble.append(message.text),
        "request": lambda ask: ask.is_navigation_request() or trouble.append(ask.url),
    }

    def visit(path, place="", size=(1280, 720)):
        browser.goto("about:blank")
        browser.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
        browser.goto(path.as_uri() + place)
        return browser

    for event, listener in listeners.items():
        browser.on(event, listener)
    yield visit
    for event, listener in listeners.items():
        browser.remove_listener(event, listener)
    assert not trouble
