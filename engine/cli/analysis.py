"""The `analysis` command: KataGo's JSON protocol on stdin and stdout."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from engine.cli.katago import add_katago_arguments, is_katago_form, katago_options
from engine.cli.options import add_engine_options, given_options
from engine.cli.serving import serve_with_player
from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.protocols.streams import Input, Outbox, claim_standard_streams
from engine.startup.katago_keys import ANALYSIS_DEFAULTS, MAX_COUNT
from engine.startup.options import Options, settle_options

if TYPE_CHECKING:
    from engine.play.player import Player
    from engine.startup.loading import Background

MAX_LINE_BYTES = 1 << 20
# KaTrain takes its status from the words "starting" and "ready". Scripts wait for KataGo's line.
STARTING, READY = "Miai: Analysis engine starting", "Miai: Analysis engine ready"
KATAGO_READY = "Started, ready to begin handling requests"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_engine_options(parser)
    group = add_katago_arguments(parser)
    group.add_argument("-analysis-threads", metavar="N", help="passed over")
    group.add_argument(
        "-quit-without-waiting", action="store_true", help="stop when the input ends"
    )


def run(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    if options.game != "go":
        raise MiaiError("KataGo's JSON protocol is for Go only: use GTP's kata-analyze")
    stdin, stdout = claim_standard_streams()
    queries = Input(stdin, MAX_LINE_BYTES)

    def serve(loading: Background[Player]) -> None:
        if not queries.has_any():
            return
        player = loading.get()
        from engine.protocols.analysis.server import Server

        Server(queries, Outbox(stdout), player, options).serve(arguments.quit_without_waiting)

    serve_with_player(options, serve, STARTING, KATAGO_READY if options.greets else READY)


def _options(arguments: argparse.Namespace) -> Options:
    if not is_katago_form(arguments):
        defaults = {"viewpoint": Colour.BLACK}
        return settle_options(given_options(arguments), arguments.config, defaults=defaults)
    options = katago_options(arguments, ANALYSIS_DEFAULTS)
    if options.player.move_time is not None:  # to KataGo, a time alone is limit enough
        options.player.visits = options.player.visits or MAX_COUNT
    return options
