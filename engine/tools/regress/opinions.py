"""Getting a move, a winner or a group's fate from an engine, by the best command that it has."""

import re
from collections.abc import Iterator

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.records.result import Result
from engine.tools.gtp_client import GtpClient, one_line

LZ_SCALE = 10_000
EVEN = 0.5

_NUMBER = r"[-+]?\d*\.?\d+(?:e[-+]?\d+)?"
_WIN_RATE = re.compile(rf"\bwinrate ({_NUMBER})")
_OWNERSHIP = re.compile(rf"\bownership((?: {_NUMBER})+)")


class NoAnswerError(MiaiError):
    """The engine cannot answer this kind of question."""


def move(engine: GtpClient, game: Game) -> str:
    command = "reg_genmove" if engine.knows("reg_genmove") else "genmove"
    return engine.send(f"{command} {game.to_move.letter}")


def winner(engine: GtpClient, game: Game) -> tuple[Colour | None, str]:
    """Ask who is winning, which is None if it is even, and give the grounds for that."""
    mover = game.to_move
    if (rate := _win_rate(engine, mover)) is not None:
        favourite = mover if rate > EVEN else mover.opponent if rate < EVEN else None
        return favourite, f"{max(rate, 1 - rate):.0%}"
    solvers = (f"{solver}-solve-state {mover.letter}" for solver in ("dfpn", "dfs"))
    for reply in _replies(engine, *solvers):
        if reply.upper() not in Colour.__members__:
            raise NoAnswerError(f"did not solve it: {one_line(reply)!r}")
        return Colour.parse(reply), "solved"
    # GNU Go's final_score would first play the game out, which takes minutes on an open board.
    for reply in _replies(engine, "estimate_score", "final_score"):
        if result := Result.parse(reply):
            return result.winner, str(result)
    raise NoAnswerError("cannot say who is winning")


def lives(engine: GtpClient, game: Game, stones: list[int], owner: Colour) -> bool:
    """Ask whether the stones survive, if only in seki, with the game's player to move."""
    mover = game.to_move
    for reply in _replies(engine, f"kata-genmove_analyze {mover.letter} ownership true"):
        found = _OWNERSHIP.search(_last_report(reply))
        if not found or len(ownership := found[1].split()) != game.points:
            raise NoAnswerError("reported no ownership")
        return sum(float(ownership[stone]) for stone in stones) * mover.sign * owner.sign > 0
    for reply in _replies(engine, f"dragon_status {game.format_move(stones[0])}"):
        fates = {"alive": True, "dead": False, "critical": mover is owner}
        if (word := reply.partition(" ")[0]) in fates:
            return fates[word]
    for reply in _replies(engine, "final_status_list dead"):
        dead = set(reply.upper().split())
        return 2 * sum(game.format_move(stone) in dead for stone in stones) < len(stones)
    raise NoAnswerError("cannot give a group's status")


def _win_rate(engine: GtpClient, mover: Colour) -> float | None:
    """Ask for the mover's win rate after a move's search: the root's, or else the best move's."""
    searches = {
        f"kata-genmove_analyze {mover.letter} rootInfo true": 1,
        f"lz-genmove_analyze {mover.letter}": LZ_SCALE,
    }
    for command, scale in searches.items():
        for reply in _replies(engine, command):
            if not (found := _WIN_RATE.search(_last_report(reply).rpartition("rootInfo")[2])):
                raise NoAnswerError("reported no win rate")  # and has moved, so ask no more
            return float(found[1]) / scale
    return None


def _last_report(reply: str) -> str:
    reports = (line for line in reversed(reply.splitlines()) if not line.startswith("play"))
    return next(reports, "")


def _replies(engine: GtpClient, *commands: str) -> Iterator[str]:
    """Yield the reply to each command in turn, but for those that the engine lacks or refuses."""
    for command in commands:
        if engine.knows(command.split()[0]) and (reply := engine.ask(command)) is not None:
            yield reply
