"""Loading the network and the player, at once or in the background."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import TYPE_CHECKING, Generic, TypeVar

from engine.errors import MiaiError
from engine.networks.choices import usual_cpu_threads
from engine.networks.profiles import imitating
from engine.startup.options import Options
from engine.startup.weights import check_game, stated_game

if TYPE_CHECKING:
    from engine.networks.network import Network
    from engine.play.clock import GameClock
    from engine.play.player import Player

# At the words "long time", LizzieYzy tells its user that the engine is being tuned.
COMPILING = "Compiling the search, which is done once and may take a long time"

Loaded = TypeVar("Loaded")

POLL_SECONDS = 0.2  # on Windows, an endless wait ignores Ctrl-C


def report(line: str) -> None:
    # Lizzie parses stderr too, so a line must not start like a reply.
    print(f"Miai: {line}", file=sys.stderr, flush=True)


def load_network(options: Options, checked: Callable[[], None] = lambda: None) -> Network:
    """Open the network. `checked` is called once the file and the device are known to be good."""
    from engine.networks.loading import open_network

    settings, path = options.player, options.weights
    if settings.uct:
        from engine.evaluation.rollouts import NoNetwork

        checked()
        name = f"alpha-beta to depth {settings.alpha_beta}" if settings.alpha_beta else "plain UCT"
        report(f"Running {name}, with no network")
        return NoNetwork(options.game, name)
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
    return imitating(network, settings.human_profile)


def load_player(
    options: Options,
    checked: Callable[[], None] = lambda: None,
    may_defer: bool = False,
    clock: GameClock | None = None,
) -> Player:
    """Load a player. With `may_defer`, what the first move does not need may still be compiling."""
    from engine.startup.warm_up import WarmUp

    warm_up = WarmUp(options.game, options.player.threads, lambda: report(COMPILING))
    try:
        settings, human = options.player, None
        if path := settings.human_model:
            human = load_network(
                replace(options, weights=path, player=replace(settings, uct=False))
            )
        network = load_network(options, checked)

        from engine.play.player import new_player

        player = new_player(network, settings, clock)
        player.roots.human_model = human
        _warn_of_idle_settings(player)
        warm_up.finish(player, may_defer)
    except BaseException:
        warm_up.close()
        raise
    return player


def _warn_of_idle_settings(player: Player) -> None:
    settings, human = player.settings, player.roots.human_model
    shares = settings.human_share, settings.human_exploration, settings.human_exploration_counted
    if any(shares) and human is None:
        raise MiaiError("these settings need a human-style network: give it to -human-model")
    if settings.human_profile and not player.takes_profile:
        report("The human profile is not used, since no network is human-style")
    elif any(shares) and human and human.contract.profile and not settings.human_profile:
        report("The human-style network is not used until it has a profile")


class Background(Generic[Loaded]):
    """Loads on a thread, so that a controller's first questions are answered at once."""

    def __init__(self, load: Callable[[], Loaded]) -> None:
        self.began = time.monotonic()
        self.finished: float | None = None
        self._future: Future[Loaded] = Future()
        threading.Thread(target=self._run, args=(load,), daemon=True).start()

    def get(self) -> Loaded:
        while not self._future.done():
            wait([self._future], POLL_SECONDS)
        return self._future.result()

    def _run(self, load: Callable[[], Loaded]) -> None:
        try:
            loaded = load()
        except BaseException as error:
            self._future.set_exception(error)
        else:
            self.finished = time.monotonic()
            self._future.set_result(loaded)
