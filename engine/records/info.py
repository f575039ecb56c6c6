"""What every record says of itself: its game and its board."""

import re
import unicodedata

from engine.errors import MiaiError
from engine.records.tree import Node, game_info

APPLICATION = "Miai"
GAME_NUMBERS = {"go": "1", "hex": "11"}

_SIZE = re.compile(r"(\d{1,9})(?:\s*[:x*]\s*(\d{1,9}))?", re.IGNORECASE)


def game_name(line: list[Node], unstated: str = "go") -> str | None:
    """As in `Game.name`, or None for a game that we do not play."""
    text = game_info(line, "GM").lower() or unstated
    return next((name for name, number in GAME_NUMBERS.items() if text in (name, number)), None)


def check_game(line: list[Node], name: str) -> None:
    """A record with no GM passes for either game."""
    if (found := game_name(line, name)) != name:
        kind, text = found.title() if found else "another game", game_info(line, "GM")
        raise MiaiError(f"the record is of {kind} (GM {text[:20]!r}), not {name.title()}")


def stated_size(line: list[Node], usual: int, least: int, most: int) -> tuple[int, int]:
    """Width and height."""
    text = stated(line, "SZ") or str(usual)
    size = _SIZE.fullmatch(text)
    if not size:
        raise MiaiError(f"the board size SZ is {text[:20]!r}, not a number")
    width, height = int(size[1]), int(size[2] or size[1])
    if not least <= min(width, height) <= max(width, height) <= most:
        raise MiaiError(f"the board is {width}x{height}: sides must be {least} to {most}")
    return width, height


def stated(line: list[Node], name: str) -> str:
    """With full-width digits and letters made plain."""
    return unicodedata.normalize("NFKC", game_info(line, name))
