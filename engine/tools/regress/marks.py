"""What a node's comment, name and annotations say, in the words that problem setters use."""

import re
import unicodedata
from typing import NamedTuple

from engine.games.colour import Colour
from engine.records.tree import Node
from engine.tools.regress.questions import ALIVE, DEAD, UNSETTLED

MAX_CHARACTERS = 2_000  # that are read from each end of a comment

_SENTENCE = re.compile(r"[^.!?\n。]+[.!?。]*")
_QUESTION = re.compile(r", (?!or\b).*")
_BLACK, _WHITE = "black|[黑黒흑]", "white|[白백]"
_PLAYER = rf"(?:(?P<black>{_BLACK})|(?P<white>{_WHITE}))"

# goproblems.com wants capitals, anywhere in the comment, and often against its other keywords.
_KEYWORDS = "(?:CHOICE|FORCE|NOTTHIS)*"
_RIGHT_KEYWORD = re.compile(
    r"(?<!NOT )(?<!N'T )(?<!THE )(?<!UPPER )(?<!LOWER )(?<!TOP )(?<!BOTTOM )(?<![A-Z-])"
    rf"{_KEYWORDS}RIGHT{_KEYWORDS}(?![A-Z]{{2}}|S\b| SIDE| CORNER|\?)"
)
_RIGHT = (
    "correct|right|solved|success|solution|well done|congratulations"
    "|richtig|korrekt|gelöst|lösung|correcte|juste|réussi|bonne réponse|bravo"
    "|correct[oa]|solución|corret[ot]?[oa]|giusto|juist|dobrze|poprawnie|správně"
    "|правильно|верно|решено|(?:правильный|верный) (?:ход|ответ)"
)
_WRONG = (
    "wrong|incorrect|fail(?:s|ed|ure)?|mistake"
    "|falsch|fehler|incorrecte|faux|échec|raté|mauvaise réponse"
    "|incorrect[oa]|incorret[oa]|errado|sbagliato|fout|źle|špatně"
    "|неправильно|неверно|ошибка|не(?:правильный|верный) (?:ход|ответ)"
)
_RIGHT_CJK = "正解|正[确確]|答[对對]|成功|정답|정해|성공"
_WRONG_CJK = "失[败敗]|[错錯][误誤]|答[错錯]|不正[解确確]|不[对對]|間違|실패|오답"
_NOT = r"(?:not|(?:is)?n't|nicht|pas|no es|no|não|non|niet|nie|не) (?:quite |the |a )?"
_LEAD_IN = r"(?:(?:this|that|it)(?: move| line)?(?: is|'s)? ?)?(?:also |auch |an? |the )?"
_NOUN = r"(?: (?:answer|solution|move|line|variation|path))?(?: ?\d+)?"
_END = rf"{_NOUN}(?: too| as well| again)?\s*(?:$|[^\w\s'-]|-\s|and\b|but\b|because\b)"
# "Correct is A" and "Correct move: A" are said of a move that is not.
_ELSEWHERE = rf"{_NOUN}(?: here)?(?::? (?:is|was|would|should|at)\b|: [a-z]\d*\W*$)"
_VERDICTS = (
    (None, re.compile(rf"(?:the )?(?:{_RIGHT}|{_WRONG}){_ELSEWHERE}")),
    (False, re.compile(rf"{_LEAD_IN}(?:{_WRONG}|{_NOT}(?:{_RIGHT})){_END}")),
    (True, re.compile(rf"{_LEAD_IN}(?:{_RIGHT}){_END}")),
    # Chinese, Japanese and Korean have no spaces to end a word, and may negate it from behind.
    (False, re.compile(rf"(?:{_BLACK})?(?:{_WRONG_CJK})")),
    (False, re.compile("不是正解|正解(?:では|じゃ)(?:な|あり)|정답이? ?아[니닙님]")),
    (None, re.compile("(?:正解|正[确確]答案|정답)(?:[是在为為は은]|[应應])")),
    (True, re.compile(rf"(?:{_BLACK}|これも|これで|也是?)?(?:{_RIGHT_CJK})")),
    (False, re.compile("[✗✘❌]")),
    (True, re.compile(r"[✓✔✅]|\+$")),
)
_OPENS_CORRECT = re.compile(r"(?:also )?correct\b")

_START = re.compile(r"\bSTART\b")
_OTHER_KEYWORDS = re.compile(r"\b(?:START|BLACKWIN|WHITEWIN|CHOICE|FORCE|NOTTHIS)\b")
_TO_PLAY = re.compile(
    rf"{_PLAYER}(?:(?: is)? to (?:play|move|live|kill)|'s turn| first| ?[先番선])"
)
_WINS = re.compile(
    rf"{_PLAYER}(?: ?wins?| (?:is|'s) (?:winning|ahead)|[胜勝]ち?| ?승)(?: the game)?"
    r"(?: by [\d.]+(?: points?)?)?\W*"
)
_WINS_KEYWORD = re.compile(r"\b(?:(?P<black>BLACK)|(?P<white>WHITE))WIN\b")
_STATUSES = {
    ALIVE: "alive|lives?|(?:alive in |in |a )?seki|活き?|生き|セキ|[双雙]活|삶|빅",
    DEAD: "dead|dies?|captured|死に?|죽음",
    UNSETTLED: "unsettled|critical",
}
_GROUP = (
    r"(?:(?:status|answer): ?)?(?:the )?(?:(?:marked|triangled|circled|squared) )?"
    rf"(?:{_PLAYER}(?:'s)? ?)?(?:marked )?(?:(?:group|stones?|chain) )?"
    r"(?:(?:at )?(?P<vertex>[a-z]\d\d?) )?(?:is |are )?(?:already |unconditionally )?"
)
_STATUS_FORMS = {name: re.compile(rf"{_GROUP}(?:{words})\W*") for name, words in _STATUSES.items()}


class StatedStatus(NamedTuple):
    status: str
    owner: Colour | None
    vertex: str | None  # of one of the stones


def verdict(node: Node) -> bool | None:
    """Read whether a node's words call the line that leads to it right, wrong or neither."""
    for number, sentence in enumerate(_statements(node)):
        for meaning, form in _VERDICTS:
            if form.match(sentence):
                if meaning is None:
                    break
                return meaning
        else:
            if number == 0 and _OPENS_CORRECT.match(sentence):
                return True
    return True if _RIGHT_KEYWORD.search(_text(node)) else None


def is_start(node: Node) -> bool:
    return bool(_START.search(_text(node)))


def to_play(node: Node) -> Colour | None:
    """Read the player from a prompt such as "Black to play"."""
    return _player(_TO_PLAY.search(_text(node).lower()))


def declared_winner(node: Node) -> Colour | None:
    """Read BLACKWIN or WHITEWIN, which are questions wherever they stand."""
    return _player(_WINS_KEYWORD.search(_text(node)))


def favoured(node: Node) -> Colour | None:
    """Read the winner from GB or GW, or from words such as "Black wins"."""
    if len(good := [colour for colour in Colour if f"G{colour.letter}" in node.properties]) == 1:
        return good[0]
    return _player(next(filter(None, map(_WINS.fullmatch, _statements(node))), None))


def stated_status(node: Node) -> StatedStatus | None:
    for sentence in _statements(node):
        for status, form in _STATUS_FORMS.items():
            if found := form.fullmatch(sentence):
                return StatedStatus(status, _player(found), found["vertex"])
    return None


def _text(node: Node) -> str:
    text = "\n".join([*node.properties.get("C", ()), *node.properties.get("N", ())])
    if len(text) > 2 * MAX_CHARACTERS:
        text = f"{text[:MAX_CHARACTERS]}\n{text[-MAX_CHARACTERS:]}"
    return unicodedata.normalize("NFKC", text).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def _statements(node: Node) -> list[str]:
    """Split a node's words into lower-case sentences, keeping of a question only its lead-in."""
    sentences = _SENTENCE.findall(_OTHER_KEYWORDS.sub("\n", _text(node)).lower())
    plain = (" ".join(each.split()).lstrip("\"'(*=#【「¡- ") for each in sentences)
    told = (_QUESTION.sub("", sentence) if "?" in sentence else sentence for sentence in plain)
    return [sentence for sentence in told if sentence and "?" not in sentence]


def _player(found: re.Match[str] | None) -> Colour | None:
    return next((colour for colour in Colour if found and found[colour.name.lower()]), None)
