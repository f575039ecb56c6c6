"""From options to a player that is ready to move."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.cli.options import Options
from engine.errors import MiaiError

if TYPE_CHECKING:
    from engine.play.player import Player

SLOW_START_SECONDS = 3.0


def report(line: str) -> None:
    # Lizzie parses stderr too, so a line must not start like a reply.
    print(f"Miai: {line}", file=sys.stderr, flush=True)


def load_player(options: Options, checked: Callable[[], None] = lambda: None) -> Player:
    """`checked` is called once the file and the device are known to be good."""
    from engine.networks.loading import open_network

    settings = options.player
    network = open_network(
        options.weights, options.device, options.precision, settings.batch, report, checked=checked
    )
    if network.contract.game != options.game:
        raise MiaiError(f"{options.weights} plays {network.contract.game}, not {options.game}")

    from engine.play.player import Player

    player = Player(network, settings)
    notice = threading.Timer(
        SLOW_START_SECONDS, report, ["Compiling the search, which is done once"]
    )
    notice.daemon = True
    notice.start()
    try:
        player.warm_up()
    finally:
        notice.cancel()
    return player
