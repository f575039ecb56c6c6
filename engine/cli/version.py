"""The `version` command, in the form that clients expect of KataGo's."""

import argparse

from engine.cli.katago import BANNER


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    print(BANNER)
    return 0
