"""From options to a player that is ready to move."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.cli.options import Options
from engine.cli.weights import check_game, stated_game
from engine.networks.choices import usual_cpu_threads

if TYPE_CHECKING:
    from engine.networks.network import Network
    from engine.play.player import Player

COMPILING = "Compiling the search, which is done once"


def report(line: str) -> None:
    # Lizzie parses stderr too, so a line must not start like a reply.
    print(f"Miai: {line}", file=sys.stderr, flush=True)


def load_network(options: Options, checked: Callable[[], None] = lambda: None) -> Network:
    """`checked` is called once the file and the device are known to be good."""
    from engine.networks.loading import open_network

    settings, path = options.player, options.weights
    if settings.uct:
        from engine.play.uct import NoNetwork

        checked()
        report("Running plain UCT, with no network")
        return NoNetwork(options.game)
    if game := stated_game(path):
        check_game(path, game, options.game)
    elif options.game != "go":  # KataGo's, most likely: say so before it is compiled
        check_game(path, open_network(path, "cpu", "fp32").contract.game, options.game)
    network = open_network(
        path,
        options.device,
        options.precision,
        settings.batch,
        report,
        backend=options.backend,
        threads=settings.threads or usual_cpu_threads(),
        tune=options.tune,
        checked=checked,
    )
    check_game(path, network.contract.game, options.game)
    return network


def load_player(
    options: Options, checked: Callable[[], None] = lambda: None, may_defer: bool = False
) -> Player:
    """With `may_defer`, what the first move does not need may still be compiling on return."""
    from engine.cli.warm_up import WarmUp

    warm_up = WarmUp(options.game, options.player.threads, lambda: report(COMPILING))
    try:
        network = load_network(options, checked)

        from engine.play.players import new_player

        player = new_player(network, options.player)
        warm_up.finish(player, may_defer)
    except BaseException:
        warm_up.close()
        raise
    return player
