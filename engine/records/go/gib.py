r"""Reading Tygem's GIB, which its sister servers such as Yicheng write too.

    \HS
    \[GAMEBLACKNAME=one (3K)\]
    \[GAMEINFOMAIN=GRLT:0,ZIPSU:35,GONGJE:65,TCNT:2\]   result, margin, komi, number of moves
    \HE
    \GS
    INI 0 1 0 &4                                        the third number is the handicap
    STO 0 2 1 15 3                                      1 Black or 2 White, column, row
    SKI 0 3                                             a pass
    \GE

Komi and margin are in tenths of a point. Commentary may follow, in blocks from \RS to \RE.
"""

import re

from engine.errors import MiaiError
from engine.records.go.draft import Draft, add_comment, bad_line
from engine.records.tree import Parsed

MARK = re.compile(r"^[ \t]*\\(HS[ \t]*$|\[(GAME|GIBOKIND))", re.MULTILINE)

_ENCODINGS = {b"Korea": "cp949", b"China": "gb18030", b"Japan": "cp932"}
_FIELD = re.compile(r"\\\[(\w{1,40})=((?:[^\\]|\\(?![\[\]]))*+)\\\]")
_LISTS = ("GAMEINFOMAIN", "GAMEINFOSUB", "BUSERINFO", "WUSERINFO")  # of KEY:value pairs
_PAIR = re.compile(r"(?:^|,)\s*([A-Z]+):")
_TAGS = {"G": "GONGJE", "W": "GRLT", "Z": "ZIPSU"}  # GAMETAG repeats these, as in G65,W0,Z35
_NAME_AND_RANK = re.compile(r"(.*)\((\d\d?[^()]{1,3})\)")
_STONE = re.compile(r"STO \d+ \d+ ([12]) (\d{1,3}) (\d{1,3})(?: .*)?")
_RESULTS = {"0": "B+", "1": "W+", "3": "B+R", "4": "W+R", "7": "B+T", "8": "W+T"}
_FIRST_DAN_LEVEL, _FIRST_PRO_LEVEL = 18, 27


def encoding(data: bytes) -> str:
    """The encoding of the client that wrote the file, by its country."""
    country = re.search(rb"GIBOKIND=(\w+)", data)
    return _ENCODINGS.get(country[1], "") if country else ""


def parse(lines: list[str]) -> Parsed:
    """The game in these lines."""
    if r"\GS" not in lines:
        raise MiaiError(r"it has no game: the line \GS is missing")
    start = lines.index(r"\GS")
    if r"\GE" not in lines[start:]:
        raise MiaiError(r"the game is cut short: the line \GE is missing")
    end = lines.index(r"\GE", start)
    header = _header("\n".join(lines[:start]))
    draft = Draft(header.get("LINE", ""))
    _read_moves(draft, lines[start + 1 : end])
    _read_players(draft, header)
    _read_terms(draft, header)
    _read_commentary(draft, "\n".join(lines[end:]))
    return draft.finish()


def _header(text: str) -> dict[str, str]:
    """Every field by its short name. Most are there two or three times, or in old files once."""
    fields = {name: value.strip() for name, value in _FIELD.findall(text)}
    tags = re.findall(r"(?:^|,)([GWZ])(\d+)(?=,)", fields.get("GAMETAG", ""))
    header = {_TAGS[letter]: value for letter, value in tags}
    header |= {name.removeprefix("GAME"): value for name, value in fields.items() if value}
    for name in _LISTS:
        _, *parts = _PAIR.split(fields.get(name, ""))
        header |= {key: v.strip() for key, v in zip(parts[::2], parts[1::2], strict=True) if v}
    return header


def _read_moves(draft: Draft, lines: list[str]) -> None:
    next_colour, unknown = "B", dict[str, None]()
    for words in filter(None, (line.upper().split() for line in lines)):
        line = " ".join(words)
        if stone := _STONE.fullmatch(line):
            colour = "B" if stone[1] == "1" else "W"
            draft.play(colour, (int(stone[2]), int(stone[3])))
            next_colour = "W" if colour == "B" else "B"
        elif words[0] == "SKI":  # which does not say whose pass it is
            draft.play(next_colour, None)
            next_colour = "W" if next_colour == "B" else "B"
        elif handicap := re.match(r"INI \d+ \d+ (\d{1,2})\b", line):
            if int(handicap[1]) > 1:
                draft.state(HA=handicap[1])
                next_colour = "W"
        elif "STO" in words[0] or words[0] == "INI":
            raise bad_line(line)
        elif not words[0].isdigit():  # two lines of counts come first
            unknown[words[0][:10]] = None
    if unknown:
        kinds = ", ".join(map(repr, list(unknown)[:5]))
        draft.assumed.append(f"Lines that start with {kinds} are taken not to change the game.")


def _read_players(draft: Draft, header: dict[str, str]) -> None:
    for colour, word in (("B", "BLACK"), ("W", "WHITE")):
        name = header.get(f"{word}NAME") or header.get(f"{colour}ID", "")
        if both := _NAME_AND_RANK.fullmatch(name):
            draft.state_player(colour, both[1], both[2])
        else:
            draft.state_player(colour, name, _rank(header.get(f"{colour}LV", "")))


def _rank(text: str) -> str:
    """The rank for one of Tygem's levels, which count up from 0 for 18 kyu."""
    if not re.fullmatch("[0-9]{1,2}", text):
        return ""
    if (level := int(text)) >= _FIRST_PRO_LEVEL:
        return f"{level - _FIRST_PRO_LEVEL + 1}p"
    if level >= _FIRST_DAN_LEVEL:
        return f"{level - _FIRST_DAN_LEVEL + 1}d"
    return f"{_FIRST_DAN_LEVEL - level}k"


def _read_terms(draft: Draft, header: dict[str, str]) -> None:
    result, margin = _RESULTS.get(header.get("GRLT", ""), ""), _tenths(header, "ZIPSU")
    if result.endswith("+") and margin != "0":
        result += margin
    komi = _tenths(header, "GONGJE")
    if komi == "0" and header.get("GCDT") == "0" and "HA" not in draft.root.properties:
        komi = ""  # a placeholder, since the game's condition is 0, for even
    draft.state(RE=result, KM=komi, GN=header.get("NAME", ""), GC=header.get("COMMENT", ""))
    draft.state(PC=header.get("GPLC") or header.get("PLACE", ""))
    draft.state_date(header.get("GDATE") or header.get("DATE", ""))
    if header.get("DUM", "0") != "0":
        draft.assumed.append("The file has a second kind of komi (DUM), which is left out.")
    draft.check_length(header.get("TCNT", ""))
    draft.infer_rules()


def _tenths(header: dict[str, str], name: str) -> str:
    if not (text := header.get(name)):
        return ""
    if not re.fullmatch("-?[0-9]{1,5}", text):
        raise MiaiError(f"{name} is {text[:20]!r}, not a whole number")
    return f"{int(text) / 10:g}"


def _read_commentary(draft: Draft, text: str) -> None:
    """Each block has the number of moves played, REFSUSUN, and a comment or a diagram."""
    blocks = [dict(_FIELD.findall(block)) for block in text.split("\\RS\n")[1:]]
    for block in blocks:
        if "REFGIBO" not in block:
            moves = re.match("[0-9]{1,5}", block.get("REFSUSUN", ""))
            number = min(int(moves[0]), len(draft.line) - 1) if moves else 0
            add_comment(draft.line[number], block.get("REFEXPLAIN", ""))
    if any("REFGIBO" in block for block in blocks):
        draft.assumed.append("The diagrams of the file's commentary are left out.")
