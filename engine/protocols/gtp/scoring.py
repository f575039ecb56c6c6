"""Commands that count a game of Go."""

from __future__ import annotations

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.regions import regions
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import GoSession


@command()
def final_score(session: GoSession) -> str:
    from engine.records.result import Result

    return str(Result.from_lead(session.player.judge.lead(session.game)))


@command()
def final_status_list(session: GoSession, status: str) -> str:
    game, status = session.game, status.lower()
    if status not in ("alive", "dead", "seki", "dame", "black_territory", "white_territory"):
        raise MiaiError("syntax error: the status is alive, dead or seki")
    stones, (dead, count) = game.stones(), session.player.judge.count(game)
    empty = (stones == 0) | dead
    points = {
        "alive": ~empty & ~count.seki,
        "dead": dead,
        "seki": count.seki,
        # GNU Go's additions, which GoGui's tools may ask for.
        "dame": (stones == 0) & (count.owner == 0),
        "black_territory": empty & (count.owner == Colour.BLACK),
        "white_territory": empty & (count.owner == Colour.WHITE),
    }[status]
    chains = [chain for kind in (0, *Colour) for chain in regions(points & (stones == kind))]
    return "\n".join(
        " ".join(map(game.format_move, np.flatnonzero(chain).tolist())) for chain in chains
    )
