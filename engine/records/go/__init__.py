"""Records of Go: what their SGF means, and the formats of Tygem, WBaduk and Pandanet."""

from engine.records.go.game import (
    assumptions,
    from_game,
    moves_of,
    notation,
    point_text,
    replay,
    to_game,
)
from engine.records.result import Result, result_of

__all__ = [
    "Result",
    "assumptions",
    "from_game",
    "moves_of",
    "notation",
    "point_text",
    "replay",
    "result_of",
    "to_game",
]
