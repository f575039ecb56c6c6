"""Rule sets, with KataGo's names and JSON form."""

import json
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from engine.errors import MiaiError


class Ko(IntEnum):
    SIMPLE = 0
    POSITIONAL = 1
    SITUATIONAL = 2


class Scoring(IntEnum):
    AREA = 0
    TERRITORY = 1


class Tax(IntEnum):
    NONE = 0
    SEKI = 1  # eyes in seki are not territory
    ALL = 2  # nor are the two eyes that each group needs


EVEN_KOMIS = {Scoring.AREA: 7.5, Scoring.TERRITORY: 6.5}
HANDICAP_KOMI = 0.5


@dataclass(frozen=True)
class Rules:
    ko: Ko = Ko.POSITIONAL
    scoring: Scoring = Scoring.AREA
    tax: Tax = Tax.NONE
    suicide: bool = False  # of several stones: that of one stone is never legal
    button: bool = False  # the first to pass gains half a point
    handicap_bonus: str = "N"  # White's points for N handicap stones: "0", "N-1" or "N"
    friendly_pass: bool = True  # under area scoring, dead stones need not be captured

    @property
    def removes_dead_stones(self) -> bool:
        """Whether the players agree on dead stones after passing, or count the board as it is."""
        return self.friendly_pass or self.scoring is Scoring.TERRITORY

    @property
    def name(self) -> str | None:
        return next((name for name, rules in RULE_SETS.items() if rules == self), None)

    def usual_komi(self, handicap: int = 0) -> float:
        return HANDICAP_KOMI if handicap else EVEN_KOMIS[self.scoring]

    def compensation(self, handicap: int) -> int:
        """The points that White gets for Black's handicap stones."""
        return {"0": 0, "N-1": max(handicap - 1, 0), "N": handicap}[self.handicap_bonus]

    def to_json(self) -> dict[str, Any]:
        values = {key: getattr(self, field) for key, (field, _) in _JSON_KEYS.items()}
        return {key: v.name if isinstance(v, IntEnum) else v for key, v in sorted(values.items())}

    def with_rule(self, key: str, value: object) -> "Rules":
        """A copy with one rule changed, named as in the JSON form."""
        if key not in _JSON_KEYS:
            raise MiaiError(f"unknown rule {key!r}: choose from {', '.join(_JSON_KEYS)}")
        field, choices = _JSON_KEYS[key]
        word = str(value).upper()
        if word not in choices:
            raise MiaiError(f"rule {key} cannot be {value!r}: choose from {', '.join(choices)}")
        return replace(self, **{field: choices[word]})

    @staticmethod
    def parse(source: object) -> "Rules":
        """Rules from a name, a JSON object or its text. Omitted keys are Tromp-Taylor's."""
        if isinstance(source, str) and source.lstrip().startswith("{"):
            try:
                source = json.loads(source)
            except (ValueError, RecursionError) as error:
                raise MiaiError(f"the rules are not valid JSON: {error}") from None
        if not isinstance(source, dict):
            return _named(str(source))
        rules = RULE_SETS["tromp-taylor"]
        for key, value in source.items():
            if key != "komi":
                rules = rules.with_rule(key, value)
        return rules


_BOOLEANS = {"TRUE": True, "FALSE": False}
_JSON_KEYS: dict[str, tuple[str, dict[str, Any]]] = {
    "ko": ("ko", dict(Ko.__members__)),
    "scoring": ("scoring", dict(Scoring.__members__)),
    "tax": ("tax", dict(Tax.__members__)),
    "suicide": ("suicide", _BOOLEANS),
    "hasButton": ("button", _BOOLEANS),
    "whiteHandicapBonus": ("handicap_bonus", {word: word for word in ("0", "N-1", "N")}),
    "friendlyPassOk": ("friendly_pass", _BOOLEANS),
}

RULE_SETS = {
    "chinese-ogs": Rules(),
    "chinese": Rules(Ko.SIMPLE),
    "japanese": Rules(
        Ko.SIMPLE, Scoring.TERRITORY, Tax.SEKI, handicap_bonus="0", friendly_pass=False
    ),
    "aga": Rules(Ko.SITUATIONAL, handicap_bonus="N-1"),
    "aga-button": Rules(Ko.SITUATIONAL, button=True, handicap_bonus="N-1"),
    "new-zealand": Rules(Ko.SITUATIONAL, suicide=True, handicap_bonus="0"),
    "tromp-taylor": Rules(suicide=True, handicap_bonus="0", friendly_pass=False),
    "ing": Rules(suicide=True, handicap_bonus="0"),
    "stone-scoring": Rules(Ko.SIMPLE, tax=Tax.ALL, handicap_bonus="0"),
}
DEFAULT_RULES = RULE_SETS["chinese-ogs"]
_ALIASES = {
    "chinese-kgs": "chinese-ogs",
    "korean": "japanese",
    "bga": "aga",
    "french": "aga",
    "nz": "new-zealand",
    "goe": "ing",
    "ancient-area": "stone-scoring",
}


def _named(name: str) -> Rules:
    def letters(text: str) -> str:
        return "".join(filter(str.isalpha, text.lower()))

    for known in [*RULE_SETS, *_ALIASES]:
        if letters(known) == letters(name):
            return RULE_SETS[_ALIASES.get(known, known)]
    raise MiaiError(f"unknown rules {name!r}: choose from {', '.join(RULE_SETS)}")
