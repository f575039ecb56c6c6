"""What release 7b77a7a offered and wrote. Its reviews and runs are tested beside their readers."""

import argparse
import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

import miai
from engine.games import table
from engine.protocols.gtp import server  # noqa: F401  (it registers the commands of every game)
from engine.protocols.gtp.registry import commands_of
from training.commands import cli as training

RELEASED = Path(__file__).parent / "released" / "7b77a7a" / "engine"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())


def flags_of(parser):
    return {flag for action in parser._actions for flag in action.option_strings}


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_the_engines_flags_remain(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"engine.cli.{command.replace('-', '_')}").add_arguments(parser)
    assert set(INTERFACE["flags"][command].split()) <= flags_of(parser)


@pytest.mark.parametrize("command", INTERFACE["training"])
def test_the_flags_of_training_remain(command):
    parser = training._parser()._subparsers._group_actions[0].choices[command]
    assert set(INTERFACE["training"][command].split()) <= flags_of(parser)


@pytest.mark.parametrize("game", INTERFACE["gtp"])
def test_the_gtp_commands_remain(game):
    session = object.__new__(table.load(table.entry(game).gtp_session))
    assert set(INTERFACE["gtp"][game].split()) <= set(commands_of(session))


def test_its_config_and_its_network_play():
    with miai.Engine(config=RELEASED / "config.toml") as engine:
        game = engine.new_game(5)
        assert "RU[Japanese]" in game.to_sgf()
        assert engine.analyse(game).visits == 12
        assert engine.choose_move(game) in game.legal_moves()


@pytest.mark.slow
def test_its_results_of_regress_are_read():
    command = [sys.executable, "-m", "engine", "regress", "--compare", RELEASED / "regress.json"]
    rows = subprocess.check_output(command, text=True).splitlines()
    assert any("ladders" in row and "4" in row for row in rows)
