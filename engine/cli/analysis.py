"""The `analysis` command: KataGo's JSON protocol on stdin and stdout."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from engine.cli.options import add_engine_options, engine_options
from engine.cli.serving import serve_with_player
from engine.errors import MiaiError
from engine.protocols.streams import Input, Output, claim_standard_streams

if TYPE_CHECKING:
    from engine.play.player import Player
    from engine.startup.loading import Background

MAX_LINE_BYTES = 1 << 20

add_arguments = add_engine_options


def run(arguments: argparse.Namespace) -> int:
    options = engine_options(arguments)
    if options.game != "go":
        raise MiaiError("KataGo's JSON protocol is for Go only: use GTP's kata-analyze")
    stdin, stdout = claim_standard_streams()
    queries = Input(stdin, MAX_LINE_BYTES)

    def serve(loading: Background[Player]) -> None:
        if not queries.has_any():
            return
        player = loading.get()
        from engine.protocols.analysis.server import Server

        Server(queries, Output(stdout), player, options.rules).serve()

    serve_with_player(options, serve, announce=True)
