"""The `setup` command: do the slow work of a first start now, and say what to paste into a GUI."""

import argparse
import shlex
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

from engine.cli.options import add_engine_options, engine_options
from engine.startup.loading import load_player
from engine.storage import cache_folder

FILE_FLAGS = ("--weights", "--config", "--rollout-policy", "--human-policy")

add_arguments = add_engine_options


def run(arguments: argparse.Namespace) -> int:
    from engine.networks.loading import usable_devices

    network = load_player(replace(engine_options(arguments), tune=True)).network
    program, options = _program(), _with_absolute_paths(sys.argv[2:])
    print(f"Usable devices: {', '.join(usable_devices())}")
    print(f"Using: {network.device} in {network.precision} ({network.backend})")
    print(f"Cache: {cache_folder()}")
    if network.contract.game == "hex":
        print("\nFor HexGui and other GTP clients:")
        print(f"  {_joined([*program, *options])}")
        return 0
    print("\nFor Sabaki, Lizzie, GoGui, gtp2ogs and other GTP clients:")
    print(f"  {_joined([*program, *options])}")
    print("For KaTrain's custom engine command:")
    print(f"  {_joined([*program, 'analysis', *options])}")
    return 0


def _program() -> list[str]:
    """GUIs have their own working folder and PATH, so nothing may be relative."""
    script = Path(sysconfig.get_path("scripts"), "miai.exe" if sys.platform == "win32" else "miai")
    return [str(script)] if script.is_file() else [sys.executable, "-m", "engine"]


def _with_absolute_paths(words: list[str]) -> list[str]:
    words = [
        part for word in words for part in (word.split("=", 1) if word[:2] == "--" else [word])
    ]
    return [
        str(Path(word).expanduser().resolve()) if flag in FILE_FLAGS else word
        for flag, word in zip(["", *words], words, strict=False)
    ]


def _joined(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
