"""How a game ended, in the notation that SGF's RE and GTP's final_score share."""

import re
import unicodedata
from typing import NamedTuple

from engine.games.colour import Colour
from engine.games.game import Game
from engine.records.tree import Node, game_info

RESIGNATION, TIME, FORFEIT = "R", "T", "F"

_DRAW = re.compile(r"(0([.,]0*)?|draw|jigo|tie|持碁|ジゴ|和棋|和局|무승부)")
_WINNERS = {
    Colour.BLACK: re.compile(r"b\s*\+|(b|black) (wins|won)|black\s*\+|[黑黒흑].*[胜勝승]"),
    Colour.WHITE: re.compile(r"w\s*\+|(w|white) (wins|won)|white\s*\+|[白백].*[胜勝승]"),
}
_REASONS = {
    RESIGNATION: re.compile(r"\+\s*r|resign|中[盘盤押]|불계"),
    TIME: re.compile(r"\+\s*t|time|[时時][间間]|超[时時]|시간"),
    FORFEIT: re.compile(r"\+\s*f|forfeit"),
}
_MARGIN = re.compile(r"(?:\+|by)\s*(\d{0,9}[.,]\d+|\d{1,9})(半?)")
_LONGEST = 100


class Result(NamedTuple):
    """The winner of a game, and the margin or the reason. As text, it is "B+3.5" or "W+R"."""

    winner: Colour | None  # None for a draw
    margin: float | None = None  # the winner's lead in points, if the game was counted
    reason: str = ""  # RESIGNATION, TIME, FORFEIT or nothing

    @staticmethod
    def from_lead(lead: float) -> "Result":
        """The result of a count that Black leads by `lead`."""
        return Result(Colour.BLACK if lead > 0 else Colour.WHITE if lead < 0 else None, abs(lead))

    @staticmethod
    def of(game: Game) -> "Result | None":
        """The result of a game that its rules have ended for good, or else None."""
        if (lead := game.result()) is None:
            return None
        result = Result.from_lead(lead)
        return result if game.has_score else Result(result.winner)

    @staticmethod
    def parse(text: str) -> "Result | None":
        """Reads a result in any usual wording. Void and unfinished games give None."""
        text = unicodedata.normalize("NFKC", text[:_LONGEST]).strip().lower()
        if _DRAW.fullmatch(text):
            return Result(None, 0.0)
        winner = next((colour for colour, form in _WINNERS.items() if form.match(text)), None)
        if winner is None:
            return None
        if margin := _MARGIN.search(text):
            return Result(winner, float(margin[1].replace(",", ".")) + (0.5 if margin[2] else 0))
        return Result(winner, None, next((r for r in _REASONS if _REASONS[r].search(text)), ""))

    def __str__(self) -> str:
        if self.winner is None:
            return "0"
        return f"{self.winner.letter}+{self.reason if self.margin is None else f'{self.margin:g}'}"


def result_of(root: Node) -> Result | None:
    """The result that a record states for its main line, if any."""
    return Result.parse(game_info(root.main_line(), "RE"))
