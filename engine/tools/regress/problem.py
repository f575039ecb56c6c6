"""What every reader of problems produces."""

import unicodedata
from typing import NamedTuple

from engine.tools.regress.position import Position
from engine.tools.regress.questions import Question
from engine.tools.regress.symmetries import Symmetry


class Problem(NamedTuple):
    name: str
    category: str
    position: Position
    question: Question
    commands: tuple[str, ...] = ()  # what its script has told the engine, besides the position
    is_starred: bool = False  # its script expects it to fail

    @property
    def kind(self) -> str:
        return self.question.kind

    @property
    def title(self) -> str:
        """The line that a filter searches."""
        size = f"{self.position.width}x{self.position.height}"
        return f"{self.name} {self.position.game} {self.kind} {size}"

    def turned(self, symmetry: Symmetry) -> "Problem":
        return self._replace(
            name=self.name + symmetry.suffix,
            position=symmetry.position(self.position),
            question=self.question.turned(symmetry, self.position),
        )


class Unreadable(NamedTuple):
    """A file or a test that should hold a problem, and does not."""

    name: str
    category: str
    cause: str

    @property
    def kind(self) -> str:
        return "unknown"

    @property
    def title(self) -> str:
        return self.name


Entry = Problem | Unreadable


def composed(name: str) -> str:
    """macOS may store é as two characters, and a baseline must hold on every system."""
    return unicodedata.normalize("NFC", name)
