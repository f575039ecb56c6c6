"""The default command: GTP on stdin and stdout."""

import argparse

from engine.cli.options import add_engine_options, engine_options
from engine.cli.serving import serve_with_player
from engine.protocols.streams import Output, claim_standard_streams

add_arguments = add_engine_options


def run(arguments: argparse.Namespace) -> int:
    from engine.games import table
    from engine.play.clock import GameClock
    from engine.protocols.gtp.server import read_commands, serve
    from engine.protocols.gtp.session import GtpSettings

    options = engine_options(arguments)
    settings = GtpSettings(
        options.gtp_name,
        options.gtp_version,
        options.rules,
        options.verbose,
        options.log_dir,
        options.log_file,
        options.sgf_dir,
        options.kgs_chat,
    )
    stdin, stdout = claim_standard_streams()
    commands, output = read_commands(stdin), Output(stdout)
    session, clock = table.load(table.entry(options.game).gtp_session), GameClock()
    serve_with_player(
        options,
        lambda loading: serve(session(commands, output, loading, options.player, clock, settings)),
        clock=clock,
    )
