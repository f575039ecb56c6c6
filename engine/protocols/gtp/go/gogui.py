"""GoGui's extensions: setting up positions, interrupting, and its analyze menu."""

from __future__ import annotations

import numpy as np

from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.protocols.gtp.go.katago import grid
from engine.protocols.gtp.go.session import GoSession
from engine.protocols.gtp.registry import command

MENU = (
    "dboard/Ownership/miai-ownership",
    "gfx/Policy/miai-policy",
    "string/Komi Curve/miai-komi_curve",
    "plist/Dead Stones/final_status_list dead",
    "string/Group Status/dragon_status %p",
    "string/Kill Group/owl_attack %p",
    "string/Save Group/owl_defend %p",
    "string/Final Score/final_score",
    "string/Rules/kata-get-rules",
    "none/Set Rank/miai-rank %s",
    "none/Clear Cache/clear_cache",
)
LABELLED_PRIOR = 0.01


@command("gogui-analyze_commands")
def analyze_commands(session: GoSession) -> str:
    return "\n".join(MENU)


@command("gogui-setup")
def setup(session: GoSession, *pairs: str) -> None:
    game = session.game
    session.set_up([*as_setup(game.stones()), *session.parse_turns(pairs)], game.to_move)


@command("gogui-setup_player")
def setup_player(session: GoSession, colour: Colour) -> None:
    session.game = session.game.with_turn(colour)


@command("gogui-play_sequence")
def play_sequence(session: GoSession, *pairs: str) -> None:
    game = session.game.copy()
    for colour, move in session.parse_turns(pairs):
        game.play(move, colour)
    session.game = game


@command("miai-ownership")
def ownership(session: GoSession) -> str:
    game = session.game
    return "\n" + grid(session.player.evaluate_raw(game).ownership, game.width, places=2)


@command("miai-policy")
def policy(session: GoSession) -> str:
    game = session.game
    seen, sign = session.player.evaluate_raw(game), game.to_move.sign
    priors = seen.policy[:-1]
    likely = {
        game.format_move(move): priors[move]
        for move in np.flatnonzero(priors > LABELLED_PRIOR).tolist()
    }
    influence = [f"{vertex} {sign * prior / priors.max():.2f}" for vertex, prior in likely.items()]
    labels = [f"{vertex} {100 * prior:.0f}" for vertex, prior in likely.items()]
    text = f"TEXT Black wins {(1 + seen.value) / 2:.0%}, lead {seen.lead:+.1f}"
    return "\n".join([" ".join(["INFLUENCE", *influence]), " ".join(["LABEL", *labels]), text])


@command("miai-komi_curve")
def komi_curve(session: GoSession) -> str:
    curve = zip(*session.player.komi_curve(session.game), strict=True)
    return "\n".join(f"{komi:g} {chance:.4f}" for komi, chance in curve)
