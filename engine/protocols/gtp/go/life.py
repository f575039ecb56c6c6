"""GNU Go's commands for life and death, answered by the solver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.protocols.gtp.go.session import GoSession
from engine.protocols.gtp.registry import command

if TYPE_CHECKING:
    from engine.play.go.solving import Solution

FAILS, WINS, GOOD_KO, BAD_KO = range(4)  # GNU Go's codes. In a good ko, the mover takes first


@command()
def owl_attack(session: GoSession, vertex: str) -> str:
    """Tell whether the group can be killed, and where."""
    return _reply(session, *_attempt(session, vertex, defends=False))


@command()
def owl_defend(session: GoSession, vertex: str) -> str:
    """Tell whether the group can live, and where. A seki is life."""
    return _reply(session, *_attempt(session, vertex, defends=True))


@command()
def dragon_status(session: GoSession, vertex: str) -> str:
    """Say alive, dead, or critical with the points of attack and defence."""
    attack, attack_point = _attempt(session, vertex, defends=False, share=0.5)
    if attack == FAILS:
        return "alive"
    defence, defence_point = _attempt(session, vertex, defends=True, share=0.5)
    if defence == FAILS:
        return "dead"
    return f"critical {_vertex(session, attack_point)} {_vertex(session, defence_point)}"


def _attempt(session: GoSession, vertex: str, defends: bool, share: float = 1.0) -> tuple[int, int]:
    """The code and the move of one side that moves first, in a `share` of the time for solving."""
    game, player = session.game, session.player
    point = game.parse_move(vertex)
    if point == game.pass_move or not game.stones().flat[point]:
        raise MiaiError("vertex must not be empty")
    owner = Colour(game.stones().flat[point])
    mover = owner if defends else owner.opponent
    solution = player.solve(game.with_turn(mover), point, share * player.solving_seconds)
    is_needless = solution.proved and not solution.moves
    return _code(solution, mover), game.pass_move if is_needless else solution.move


def _code(solution: Solution, mover: Colour) -> int:
    if solution.result == "ko":
        return GOOD_KO if solution.takes_ko_first is mover else BAD_KO
    return WINS if (solution.result == "dead") != (solution.defender is mover) else FAILS


def _reply(session: GoSession, code: int, move: int) -> str:
    return str(code) if code == FAILS else f"{code} {_vertex(session, move)}"


def _vertex(session: GoSession, move: int) -> str:
    return session.game.format_move(move).upper()
