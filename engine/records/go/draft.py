"""Building the SGF tree of a game from the facts and moves in a server's own format."""

import re
from string import ascii_lowercase

from engine.errors import MiaiError
from engine.records.go import info
from engine.records.go.game import describe_handicap, missing_handicap, point_text
from engine.records.replay import MAX_MOVES
from engine.records.tree import Node, Parsed

CHINESE_KOMI = 7.5

Point = tuple[int, int]  # column and row, from 0 at the top left

_DATE = re.compile(r"(\d{4})\s*[-/:.年]?\s*(\d\d?)\s*[-/:.月]?\s*(\d\d?)")
_RANK = re.compile(r"(\d\d?)\s*(?:(dp|p)|([d段단])|([k级級급]))\*?", re.IGNORECASE)


class Draft:
    """A game that is being read. Colours are "B" and "W"."""

    def __init__(self, size: str) -> None:
        self.root = Node({"GM": ["1"], "SZ": [size.strip() or str(info.DEFAULT_SIZE)]})
        self.width, self.height = info.board_size([self.root])
        self.line = [self.root]  # by move number
        self.assumed: list[str] = []

    def state(self, **facts: str) -> None:
        """Sets the root's properties, except to nothing."""
        self.root.properties |= {name: [v.strip()] for name, v in facts.items() if v.strip()}

    def state_player(self, colour: str, name: str, rank: str) -> None:
        """Sets a name and a rank. The usual ranks are spelled as in SGF: 3k, 1d, 9p."""
        if usual := _RANK.fullmatch(rank.strip()):
            rank = usual[1] + ("p" if usual[2] else "d" if usual[3] else "k")
        self.state(**{f"P{colour}": name, f"{colour}R": rank})

    def state_date(self, text: str) -> None:
        """Sets the date from text that starts with the year, the month and the day."""
        if date := _DATE.match(text.strip()):
            self.state(DT=f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}")

    def point_text(self, point: Point | None) -> str:
        """SGF's letters for a point, or for None, which is a pass."""
        if point is None:
            return ""
        column, row = point
        if not (0 <= column < self.width and 0 <= row < self.height):
            raise MiaiError(f"move {len(self.line)} is off the {self.width}x{self.height} board")
        return ascii_lowercase[column] + ascii_lowercase[row]

    def play(self, colour: str, point: Point | None) -> None:
        """Adds a move to the main line."""
        if len(self.line) > MAX_MOVES:
            raise MiaiError(f"a game may have at most {MAX_MOVES:,} moves")
        self.line.append(self.line[-1].add_child(**{colour: self.point_text(point)}))

    def check_number(self, number: int) -> None:
        """Raises MiaiError unless that is the number of the next move, as when a line is lost."""
        if number != len(self.line):
            raise MiaiError(f"move {number} stands where move {len(self.line)} should")

    def check_length(self, stated: str) -> None:
        """Notes it if the file promised more moves than it has."""
        moves = len(self.line) - 1
        if re.fullmatch("[0-9]{1,5}", stated) and int(stated) > moves:
            self.assumed.append(f"The file announces {stated} moves, but holds only {moves}.")

    def infer_rules(self) -> None:
        """Sets the rules for a format that has no place for them."""
        is_chinese = info.written_komi([self.root]) == CHINESE_KOMI
        self.state(RU="Chinese" if is_chinese else "Japanese")
        cause = "which go with this komi" if is_chinese else "as is usual on its server"
        rules = self.root.get("RU")
        self.assumed.append(f"The file names no rules, so {rules} rules are used, {cause}.")

    def finish(self) -> Parsed:
        """The tree, with any missing handicap stones put in, so that other programs show them."""
        if stones := missing_handicap(self.root):
            self.root.properties["AB"] = [point_text(s, self.width, self.height) for s in stones]
            self.assumed.append(describe_handicap(stones, self.width, self.height))
        return Parsed(self.root, tuple(self.assumed))


def add_comment(node: Node, text: str) -> None:
    """Adds to the node's comment, on a new line."""
    if text := text.strip():
        node.properties["C"] = ["\n".join([*node.properties.get("C", []), text])]


def bad_line(line: str) -> MiaiError:
    """The error for a line that should be a move and is not."""
    return MiaiError(f"the line {line[:30]!r} is not a move")
