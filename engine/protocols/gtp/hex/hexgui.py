"""HexGui's analyze menu, and its way of taking moves back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.games.colour import Colour
from engine.play.request import Request
from engine.protocols.findings import summary_fields
from engine.protocols.gtp import standard
from engine.protocols.gtp.hex.session import HexSession
from engine.protocols.gtp.registry import command

if TYPE_CHECKING:
    from engine.games.hex.game import Hex
    from engine.play.request import Analysis

# Only types that HexGui draws. It puts the colour to move in place of %m.
MENU = (
    "pspairs/Win Rates/miai-win_rates %m",
    "var/Best Line/miai-best_line %m",
    "string/Who Is Winning/gogui-gfx-analyze %m",
    "gfx/Policy/miai-policy %m",
    "plist/All Legal Moves/all_legal_moves",
    "string/Final Score/final_score",
    "param/Game Parameters/param_game",
    "none/Clear Cache/clear_cache",
)
LABELLED_MOVES = 12
DRAWN_PRIOR = 0.01


@command("hexgui-analyze_commands")
def analyze_commands(session: HexSession) -> str:
    session.is_hexgui = True
    return "\n".join(MENU)


@command()
def undo(session: HexSession, moves: int = 1) -> None:
    """HexGui steps back over a swap of sides in silence, so its `undo` means the stone before."""
    game = session.game
    unseen = session.is_hexgui and game.history and game.history[-1].move == game.swap_sides
    standard.undo(session, 2 if unseen and moves == 1 else moves)


@command("miai-win_rates")
def win_rates(session: HexSession, colour: Colour | None = None) -> str:
    """Each candidate with the mover's win rate and its visits. HexGui breaks a label at "@"."""
    analysis = _analyse(session, colour)
    game, labels = analysis.game, []
    for move, _, summary, *_ in analysis.candidates[:LABELLED_MOVES]:
        if move != game.pass_move:
            win_rate = summary_fields(summary, game.to_move.sign)["winrate"]
            labels.append(f"{game.format_move(move)} {win_rate:.0%}@{summary.visits}")
    return " ".join(labels)


@command("miai-best_line")
def best_line(session: HexSession, colour: Colour | None = None) -> str:
    game, _, candidates, *_ = _analyse(session, colour)
    cells = (move for move in candidates[0].variation if move != game.pass_move)
    return " ".join(map(game.format_move, cells))


@command("gogui-gfx-analyze")
def who_is_winning(session: HexSession, colour: Colour | None = None) -> str:
    """HexGui's Solve button falls back on this name, and shows the reply in its status bar."""
    if winner := session.game.winner:
        return f"{winner.name.title()} has won"
    game, root, (best, *_), *_ = _analyse(session, colour)
    leader = Colour.BLACK if root.value > 0 else Colour.WHITE
    chance = "by proof" if root.proven else f"{summary_fields(root, leader.sign)['winrate']:.0%}"
    return f"{leader.name.title()} wins {chance}; best move {game.format_move(best.move)}"


@command("miai-policy")
def policy(session: HexSession, colour: Colour | None = None) -> str:
    """HexGui takes only shades from 0 to 1, and no labels."""
    game = _position(session, colour)
    seen = session.player.evaluate_raw(game)
    priors = seen.policy[:-1]
    shades = [
        f"{game.format_move(cell)} {prior / priors.max():.2f}"
        for cell, prior in enumerate(priors.tolist())
        if prior > DRAWN_PRIOR * priors.max()
    ]
    return f"INFLUENCE {' '.join(shades)}\nTEXT Black wins {(1 + seen.value) / 2:.0%}"


def _position(session: HexSession, colour: Colour | None) -> Hex:
    return session.game.with_turn(colour or session.game.to_move)


def _analyse(session: HexSession, colour: Colour | None) -> Analysis:
    request = Request(should_stop=session.input.is_interrupted)
    return session.player.analyse(_position(session, colour), request).with_symmetric_moves()
