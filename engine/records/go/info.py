"""Reading a Go record's board size, komi, rules and handicap, however they are written."""

import json
import re

from engine.errors import MiaiError
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.rules import RULE_SETS, Rules, Scoring
from engine.records.notation import APPLICATION, stated, stated_size
from engine.records.tree import Node

DEFAULT_SIZE = 19

_KOMI = re.compile(r"([+-]?(?:\d{1,30}\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)\s*(目半|目|집반|집|points?)?")
_NO_KOMI = ("none", "no", "no komi", "なし", "无", "無")
# Chinese counting states komi in stones, each worth two points. Fox writes hundredths of either.
_KOMI_IN_STONES = {2.75: 5.5, 3.25: 6.5, 3.75: 7.5}
_FOX_KOMI = {275: 5.5, 325: 6.5, 350: 7.0, 375: 7.5, 550: 5.5, 650: 6.5, 700: 7.0, 750: 7.5}
_FOX_HUNDREDTHS_FROM = 25
_FOX_EVEN_KOMI = {Scoring.AREA: 7.5, Scoring.TERRITORY: 6.5}

_SGF_RULE_NAMES = {
    "chinese-ogs": "Chinese",
    "chinese": "Chinese",
    "japanese": "Japanese",
    "aga": "AGA",
    "new-zealand": "NZ",
    "ing": "GOE",
}
_OTHER_RULE_NAMES = {
    "japanese": re.compile("jp|japan|kr$|korea|日本|한국"),
    "chinese": re.compile("cn$|chin|中[国國]"),
    "ing": re.compile(r"ing\b|应氏|應氏"),
}
_KATAGO_RULES = re.compile(
    r"ko(?P<ko>[A-Z]+)score(?P<scoring>[A-Z]+)(?:tax(?P<tax>[A-Z]+))?sui(?P<suicide>[01])"
    r"(?:button(?P<hasButton>[01]))?(?:whb(?P<whiteHandicapBonus>N-1|N|0))?"
    r"(?:fpok(?P<friendlyPassOk>[01]))?"
)


def board_size(line: list[Node]) -> tuple[int, int]:
    """The width and the height."""
    return stated_size(line, DEFAULT_SIZE, MIN_SIZE, MAX_SIZE)


def stated_komi(line: list[Node]) -> float | None:
    """The komi that the record means, in points, which is not always the number that it has."""
    komi = written_komi(line)
    if komi is None or any(name.startswith(APPLICATION) for name in _programs(line)):
        return komi
    if komi == 0 and is_from_fox(line) and _is_even_game(line):
        return _FOX_EVEN_KOMI[stated_rules(line, RULE_SETS["japanese"]).scoring]
    if komi in _FOX_KOMI:
        return _FOX_KOMI[int(komi)]
    if is_from_fox(line) and abs(komi) >= _FOX_HUNDREDTHS_FROM:
        komi /= 100
    return _KOMI_IN_STONES.get(komi, komi)


def written_komi(line: list[Node]) -> float | None:
    """The number in KM, if there is one."""
    text = stated(line, "KM").lower().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if text in ("", "?", "-"):
        return None
    if text in _NO_KOMI:
        return 0.0
    number = _KOMI.fullmatch(text)
    if not number:
        raise MiaiError(f"the komi KM is {text[:20]!r}, not a number")
    return float(number[1]) + (0.5 if number[2] in ("目半", "집반") else 0)


def is_from_fox(line: list[Node]) -> bool:
    """Whether Fox wrote the record. Its older ones name only GNU Go, and have an empty GN."""
    programs = _programs(line)
    is_old = "GNU Go:3.8" in programs and line[0].properties.get("GN") == [""]
    return is_old or any(name.startswith("foxwq") for name in programs)


def _programs(line: list[Node]) -> list[str]:
    return line[0].properties.get("AP", [])


def _is_even_game(line: list[Node]) -> bool:
    """Fox marks a game with no komi by HA[1], and may put handicap stones in the second node."""
    has_stones = any("AB" in node.properties for node in line[0].main_line()[:2])
    return stated(line, "HA") in ("", "0") and not has_stones


def stated_handicap(line: list[Node]) -> int:
    """The number of stones: 0 for an even game, and for HA[1], which means only no komi."""
    stones = re.match(r"\d{1,3}", stated(line, "HA"))
    return int(stones[0]) if stones and int(stones[0]) > 1 else 0


def stated_rules(line: list[Node], fallback: Rules) -> Rules:
    """The rules that RU names, or else `fallback`."""
    text = stated(line, "RU")
    if text.lower() == rules_text(fallback).lower():  # "Chinese" leaves the ko rule open
        return fallback
    return named_rules(text) or fallback


def named_rules(text: str) -> Rules | None:
    """The rules of that name. RU is free text, often about something else, such as "Pair Go"."""
    source: object = text
    if compact := _KATAGO_RULES.match(text):
        source = {key: value for key, value in compact.groupdict().items() if value}
        for key in ("suicide", "hasButton", "friendlyPassOk"):
            source[key] = compact[key] == "1"
    try:
        return Rules.parse(source)
    except MiaiError:
        names = (name for name, form in _OTHER_RULE_NAMES.items() if form.match(text.lower()))
        return RULE_SETS.get(next(names, ""))


def rules_text(rules: Rules) -> str:
    """The name that other programs know, or else KataGo's JSON."""
    if rules.name:
        return _SGF_RULE_NAMES.get(rules.name, rules.name)
    return json.dumps(rules.to_json(), separators=(",", ":"))
