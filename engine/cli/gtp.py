"""The default command: GTP on stdin and stdout."""

import argparse

from engine.cli.katago import add_katago_arguments, is_katago_form, katago_options
from engine.cli.options import add_engine_options, engine_options
from engine.cli.serving import serve_with_player
from engine.protocols.streams import Output, claim_standard_streams
from engine.startup.katago_keys import GTP_DEFAULTS
from engine.startup.options import OPTIONS

READY = "GTP ready, beginning main protocol loop"  # KataGo's words, which clients wait for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_engine_options(parser)
    add_katago_arguments(parser).add_argument(
        "-override-version",
        dest="gtp_version",
        type=OPTIONS["gtp-version"].parse,
        metavar="TEXT",
        help="as --gtp-version",
    )


def run(arguments: argparse.Namespace) -> int:
    from engine.games import table
    from engine.play.clock import GameClock
    from engine.protocols.gtp.server import read_commands, serve
    from engine.protocols.gtp.session import GtpSettings

    is_katago = is_katago_form(arguments)
    options = katago_options(arguments, GTP_DEFAULTS) if is_katago else engine_options(arguments)
    settings = GtpSettings(
        options.gtp_name,
        options.gtp_version,
        options.rules,
        options.verbose,
        options.log_dir,
        options.log_file,
        options.sgf_dir,
        options.kgs_chat,
        options.ogs_chat,
        options.board,
        options.komi,
        options.forced_komi,
    )
    stdin, stdout = claim_standard_streams()
    commands, output = read_commands(stdin), Output(stdout)
    session, clock = table.load(table.entry(options.game).gtp_session), GameClock()
    serve_with_player(
        options,
        lambda loading: serve(session(commands, output, loading, options.player, clock, settings)),
        ready=READY if options.greets else "",
        clock=clock,
    )
