"""Reading Pandanet's UGF and UGI, which are one format.

    [Header]
    Hdcp=0,6.50             handicap and komi
    Winner=B,2.50           or C for a resignation
    CoordinateType=IGS      rows count from the bottom; otherwise from the top
    [Data]
    QP,B1,1,0               column and row, colour and player, move number, seconds

A column of Y or Z is a pass, and stones numbered 0 are set up. [Figure] holds a commentary.
[ReviewNode] repeats the game with its variations, and [ReviewComment] has comments on those nodes.
"""

import re

from engine.errors import MiaiError
from engine.records.go.draft import Draft, Point, add_comment, bad_line
from engine.records.tree import Node, Parsed

MARK = re.compile(r"^[ \t]*\[Header\][ \t]*$", re.MULTILINE | re.IGNORECASE)

_SECTION = re.compile(
    r"\[(header|remote|files|data|figure|comment|messageline|review(?:node|comment)|end)\]"
)
_MOVE = re.compile(r"([A-Z])([A-Z]),(?:([BW])\d?|MK),(\d{1,5}),.*")
_NODE = re.compile(r"NODE,(\d{1,9}),(\d),(\d{1,3}),(\d{1,3})\b.*")
_LABEL = re.compile(r"\.#,(\d{1,2}),(\d{1,2}),(.+)")
_RULES = {"JPN": "Japanese", "CH": "Chinese"}
_ENDINGS = {"C": "R", "T": "T", "F": "F"}
_NO_WINNER = {"D": "0", "N": "Void"}


def encoding(data: bytes) -> str:
    """The encoding that the header names."""
    language = re.search(rb"Lang=([\w-]{1,20})", data)
    return language[1].decode() if language else ""


def parse(lines: list[str]) -> Parsed:
    """The game in these lines."""
    sections = _sections(lines)
    for name in ("Header", "Data"):
        if name.lower() not in sections:
            raise MiaiError(f"it has no game: the line [{name}] is missing")
    pairs = (line.partition("=") for line in sections["header"])
    header = {key.strip().lower(): value.strip() for key, _, value in pairs}
    if _fields(header, "crypt")[0] not in ("", "0"):
        raise MiaiError("it is encrypted: save it as SGF in Pandanet's own program")
    game = _Game(header)
    game.read_moves(sections["data"])
    game.read_commentary(sections.get("figure", []))
    nodes = game.read_variations(sections.get("reviewnode", []))
    for number, text in _blocks(sections.get("reviewcomment", []), ".Comment", ".EndComment"):
        add_comment(nodes.get(number, game.line[-1]), "\n".join(text))
    game.check_length(header.get("moves", ""))
    return game.finish()


class _Game(Draft):
    """A game that is being read, section by section."""

    def __init__(self, header: dict[str, str]) -> None:
        super().__init__(header.get("size", ""))
        self._rows_go_up = header.get("coordinatetype", "").upper() == "IGS"
        for colour in "BW":
            key = f"player{colour.lower()}"
            name, rank = _fields(header, key if key in header else f"{colour.lower()}memb1")[:2]
            self.state_player(colour, name, rank)
        handicap, _, komi = header.get("hdcp", "").partition(",")
        rules = header.get("rule", "")
        self.state(HA=handicap.strip().lstrip("0"), KM=_short(komi), RU=_RULES.get(rules, rules))
        self.state(RE=_result(header.get("winner", "")), PC=header.get("place", ""))
        self.state(EV=", ".join(filter(None, _fields(header, "title"))))
        self.state(CP=header.get("copyright", ""), GC=header.get("comment", ""))
        self.state_date(header.get("date", ""))

    def read_moves(self, lines: list[str]) -> None:
        for line in lines:
            if not line or line.startswith((".", "#")):
                continue
            if not (move := _MOVE.fullmatch(line.upper().replace(" ", ""))):
                raise bad_line(line)
            column, row = (ord(letter) - ord("A") + 1 for letter in move.group(1, 2))
            point = None if move[1] in "YZ" else self._point(column, row)
            colour, number = move[3], int(move[4])
            if not colour:  # a mark, which takes a move's number as a pass does
                colour, point = "W" if "B" in self.line[-1].properties else "B", None
            if number == 0 and len(self.line) == 1:
                self.root.properties.setdefault(f"A{colour}", []).append(self.point_text(point))
            else:
                self.check_number(number)
                self.play(colour, point)

    def read_commentary(self, lines: list[str]) -> None:
        """Reads the text and labels for each move. A diagram's own text has no number."""
        for number, text in _blocks(lines, ".Text", ".EndText"):
            node = self.line[min(number, len(self.line) - 1)]
            add_comment(node, "\n".join(line for line in text if not _LABEL.fullmatch(line)))
            for label in filter(None, map(_LABEL.fullmatch, text)):
                if point := self._point_or_none(int(label[1]), int(label[2])):
                    mark = f"{self.point_text(point)}:{label[3]}"
                    node.properties.setdefault("LB", []).append(mark)
        if any(line.startswith(".Fig") for line in lines):
            self.assumed.append("The diagrams of the file's commentary are left out.")

    def read_variations(self, lines: list[str]) -> dict[int, Node]:
        """Adds the variations to the main line, and returns every node by its number."""
        nodes, node, forks = dict(enumerate(self.line, 1)), self.root, list[Node]()
        for line in lines:
            if line.startswith("VARIATIONEND") and forks:
                node = forks.pop()
            elif line.startswith("VARIATION,"):
                forks.append(node)
            elif found := _NODE.fullmatch(line):
                if colour := {"1": "B", "2": "W"}.get(found[2]):
                    text = self.point_text(self._point_or_none(int(found[3]), int(found[4])))
                    if forks and node is not self.line[-1]:  # or it would lengthen the game
                        node = node.add_child(**{colour: text})
                    elif node.children and node.children[0].properties.get(colour) == [text]:
                        node = node.children[0]
                nodes[int(found[1])] = node
        return nodes

    def _point(self, column: int, row: int) -> Point:
        """The point for a column and a row that count from 1."""
        return column - 1, self.height - row if self._rows_go_up else row - 1

    def _point_or_none(self, column: int, row: int) -> Point | None:
        is_on_board = 1 <= column <= self.width and 1 <= row <= self.height
        return self._point(column, row) if is_on_board else None


def _sections(lines: list[str]) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for line in lines:
        if title := _SECTION.fullmatch(line.lower()):
            current = sections.setdefault(title[1], [])
        else:
            current.append(line)
    return sections


def _blocks(lines: list[str], start: str, end: str) -> list[tuple[int, list[str]]]:
    """The number and the lines of each block that opens with a line such as ".Text,12"."""
    blocks: list[tuple[int, list[str]]] = []
    current: list[str] = []
    for line in lines:
        if opening := re.match(rf"{re.escape(start)},(\d{{1,9}})", line):
            blocks.append((int(opening[1]), current := []))
        elif line.startswith(end):
            current = []
        else:
            current.append(line)
    return blocks


def _fields(header: dict[str, str], key: str) -> list[str]:
    """The parts of a value, and at least two."""
    return [part.strip() for part in f"{header.get(key, '')},".split(",")]


def _short(number: str) -> str:
    """A number without the zeros that end it, as in 6.50."""
    number = number.strip().replace(",", ".")
    return number.rstrip("0").rstrip(".") if "." in number else number


def _result(text: str) -> str:
    winner, _, how = text.upper().partition(",")
    if winner in ("B", "W"):
        return f"{winner}+{_ENDINGS.get(how[:1]) or _short(how)}"
    return _NO_WINNER.get(winner[:1], "")
