"""The two players."""

from enum import IntEnum

from engine.errors import MiaiError


class Colour(IntEnum):
    """A player. Boards hold these numbers, and 0 for an empty point."""

    BLACK = 1
    WHITE = 2

    @property
    def opponent(self) -> "Colour":
        return Colour.WHITE if self is Colour.BLACK else Colour.BLACK

    @property
    def letter(self) -> str:
        return self.name[0]

    @property
    def sign(self) -> int:
        """Turns a value for Black into a value for this player, and back."""
        return 1 if self is Colour.BLACK else -1

    @staticmethod
    def parse(text: str) -> "Colour":
        for colour in Colour:
            if text.upper() in (colour.letter, colour.name):
                return colour
        raise MiaiError(f"invalid colour {text!r}")
