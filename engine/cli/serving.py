"""The life of a process that a controller runs: load in the background, serve, and exit at once."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from engine.errors import OUT_OF_MEMORY, MiaiError, is_out_of_memory
from engine.protocols.streams import OutputClosedError
from engine.startup.loading import Background, load_player
from engine.startup.options import Options

if TYPE_CHECKING:
    from engine.play.clock import GameClock
    from engine.play.player import Player

# A controller that quits at once should still hear of a bad file or device.
CHECK_SECONDS = 5.0


def serve_with_player(
    options: Options,
    serve: Callable[[Background[Player]], None],
    starting: str = "",
    ready: str = "",
    clock: GameClock | None = None,
) -> NoReturn:
    """Load and serve. `starting` and `ready` are lines for stderr, where clients look for them."""
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, lambda *_: _exit(0))
    checked = threading.Event()

    def on_checked() -> None:
        checked.set()
        if starting:
            print(starting, file=sys.stderr, flush=True)

    def load() -> Player:
        try:
            player = load_player(options, on_checked, may_defer=True, clock=clock)
            if ready:
                print(ready, file=sys.stderr, flush=True)
            return player
        except MiaiError as error:
            print(f"miai: error: {error}", file=sys.stderr)
        except Exception as error:
            line = f"miai: error: {OUT_OF_MEMORY}\n"
            sys.stderr.write(line if is_out_of_memory(error) else traceback.format_exc())
        _exit(1)

    with contextlib.suppress(OutputClosedError):
        serve(Background(load))
        checked.wait(CHECK_SECONDS)
    _exit(0)


def _exit(status: int) -> NoReturn:
    """An orderly exit would wait for the compiler, or tear down libraries under a running search.

    Nothing is lost: replies are flushed as they are written, and files are replaced atomically.
    """
    with contextlib.suppress(OSError, RuntimeError):
        sys.stderr.flush()
    os._exit(status)
