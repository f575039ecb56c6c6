"""`miai` and `python -m engine`: choose a command, and turn bad input into one line."""

import argparse
import importlib
import os
import sys
from typing import NoReturn

from engine import __version__
from engine.errors import OUT_OF_MEMORY, MiaiError, is_out_of_memory

# Each is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "gtp": "speak GTP on stdin and stdout (the default)",
    "analysis": "speak KataGo's JSON analysis protocol",
    "setup": "compile the kernels, print the line to paste into a GUI, and advise a network",
    "networks": "list and fetch stronger networks, and choose the default",
    "check": "compare every back end, device and precision with the reference, and time it",
    "bench": "measure speed",
    "benchmark": "measure speed, with KataGo's flags",
    "match": "play two GTP engines against each other",
    "regress": "run problem suites against this engine or another",
    "review": "find the mistakes in game records",
    "solve": "read out life and death, and prove it",
    "go-problems": "mine proved problems of life and death that a network fails",
    "hex-problems": "solve Hex positions, and write them as a problem suite",
    "hex-test": "score a Hex network on the 5x5 test",
    "convert": "write a KataGo network as an ONNX file",
    "version": "print the version, and that of KataGo which it can stand in for",
}
BAD_USAGE, FAILED, INTERRUPTED = 2, 1, 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_USAGE, f"{self.prog}: error: {message} (see --help)\n")


def main() -> NoReturn:
    # Otherwise NumPy starts a thread for each core, beside those that --threads allows.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    words = sys.argv[1:]
    name = words.pop(0) if words and words[0] in COMMANDS else None
    try:
        sys.exit(_run(name, words))
    except MiaiError as error:
        print(f"miai: error: {error}", file=sys.stderr)
        sys.exit(FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os._exit(FAILED)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"miai: error: {OUT_OF_MEMORY}", file=sys.stderr, flush=True)
        os._exit(FAILED)  # tidying up would need memory too


def _run(name: str | None, words: list[str]) -> int:
    command = importlib.import_module(f"engine.cli.{(name or 'gtp').replace('-', '_')}")
    parser = _parser(name)
    command.add_arguments(parser)
    if name is None and words and not words[0].startswith("-"):
        parser.error(f"unknown command {words[0]!r}: choose from {', '.join(COMMANDS)}")
    return command.run(parser.parse_args(words))


def _parser(name: str | None) -> Parser:
    # With abbreviations, each new option could break a command line that works today.
    if name:
        return Parser(f"miai {name}", description=COMMANDS[name], allow_abbrev=False)
    parser = Parser(
        "miai",
        usage="miai [COMMAND] [options]",
        description="Miai, a Go and Hex engine.\n\ncommands:\n"
        + "\n".join(f"  {command:14}{job}" for command, job in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"Miai {__version__}")
    return parser
