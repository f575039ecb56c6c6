"""The `setup` command: do the slow work of a first start now, and say what to paste into a GUI."""

import argparse
import shlex
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

from engine.cli.networks import advice
from engine.cli.options import add_engine_options, engine_options
from engine.startup.loading import load_player
from engine.startup.weights import is_name
from engine.storage import cache_folder

FILE_FLAGS = ("--weights", "--config", "--rollout-policy", "--human-policy", "--human-model")

add_arguments = add_engine_options


def run(arguments: argparse.Namespace) -> int:
    from engine.networks.trial import probe_speed, usable_devices

    options = engine_options(arguments)
    network = load_player(replace(options, tune=True)).network
    program, flags = _program(), _with_absolute_paths(sys.argv[2:])
    print(f"Usable devices: {', '.join(usable_devices())}")
    print(f"Using: {network.device} in {network.precision} ({network.backend})")
    print(f"Cache: {cache_folder()}")
    if network.contract.game != "go":
        print(f"\nFor {'HexGui and other ' if network.contract.game == 'hex' else ''}GTP clients:")
        print(f"  {_joined([*program, *flags])}")
        return 0
    print("\nFor Sabaki, Lizzie, GoGui, gtp2ogs and other GTP clients:")
    print(f"  {_joined([*program, *flags])}")
    print("For KaTrain's custom engine command:")
    print(f"  {_joined([*program, 'analysis', *flags])}")
    print(f"\n{advice(probe_speed(options.device, options.backend, options.player.threads))}")
    return 0


def _program() -> list[str]:
    """Name this program in full, since GUIs have their own working folder and PATH."""
    script = Path(sysconfig.get_path("scripts"), "miai.exe" if sys.platform == "win32" else "miai")
    return [str(script)] if script.is_file() else [sys.executable, "-m", "engine"]


def _with_absolute_paths(words: list[str]) -> list[str]:
    words = [
        part for word in words for part in (word.split("=", 1) if word[:2] == "--" else [word])
    ]
    return [
        _absolute(word) if flag in FILE_FLAGS else word
        for flag, word in zip(["", *words], words, strict=False)
    ]


def _absolute(word: str) -> str:
    return word if is_name(Path(word)) else str(Path(word).expanduser().resolve())


def _joined(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
