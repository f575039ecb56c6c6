"""Decoding the bytes of a record to text, whatever encoding it claims to have.

Decoding must come before parsing: in Shift-JIS, GBK and Big5, the second byte of a character can
be that of "\\" or "]".
"""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

from engine.records.grammar import VALUE

SAMPLE_BYTES = 2**16  # how much of a file the guess rests on
MOSTLY, NEARLY_ALL = 0.5, 0.9
CHANCE_GO_WORDS = 1
UTF8_CHARACTERS_PER_FLAW = 4  # other encodings form valid UTF-8 far more rarely than this

# Everyday text in each encoding that can be guessed. The East Asian standards list their common
# characters first, so those are ranges of bytes. Accents touch plain letters, and Cyrillic not.
_LATIN = (
    rb"(?<=[A-Za-z])[\x9a\x9c\x9e\x9f\xb3\xb9\xdf-\xff]{1,2}(?![\x80-\xff])"  # within a word
    rb"|(?<=[ \[])[\x8a\x8c\x8e\xa3\xc0-\xff](?=[ a-z])"  # at its start
    rb"|(?<![\x80-\xff])[\x80\x85\x92-\x94\x96\xab\xb0\xbb\xbd](?=[ -@\]a-z])"  # punctuation
)
_CYRILLIC = rb"(?<![A-Za-z\x80-\xff])[\xa8\xb3\xc0-\xff][%b]*+(?![A-Za-z\x80-\xff])"
_EVERYDAY = {
    "cp1252": _LATIN,
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",  # first, as Hangul all reads as common Chinese
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "big5hkscs": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
    "euc_jis_2004": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
    "cp1251": _CYRILLIC % rb"\xb8\xe0-\xff",
    "koi8-r": _CYRILLIC % rb"\xa3\xc0-\xdf",
    "cp1250": _LATIN,
}
_LANGUAGES = {
    "cp1252": "Western European",
    "cp949": "Korean",
    "gb18030": "simplified Chinese",
    "cp932": "Japanese (Shift-JIS)",
    "big5hkscs": "traditional Chinese",
    "euc_jis_2004": "Japanese (EUC-JP)",
    "cp1251": "Cyrillic (Windows)",
    "koi8-r": "Cyrillic (KOI8-R)",
    "cp1250": "Central European",
}
# The two Latin code pages put letters on the same bytes, but one word keeps to one language's.
_ALPHABETS = {
    "cp1252": "àâæçèéêëîïôœùûüÿ äöüß áéíñóúü àáâãçéêíóôõú àèéìòóù åæøé åäöéšž áðéíóúýþæö",
    "cp1250": "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű ăâîşţ čćđšž äöüß",
}
_WORD = re.compile(rb"[A-Za-z\x8a\x8c-\x8f\x9a\x9c-\x9f\xa3\xa5\xaf\xb3\xb9\xba\xbe-\xff]+")
_SINGLE_BYTE = ("cp1250", "cp1251", "cp1252", "koi8-r")
# Files that name a standard often use its vendor's extension.
_SUPERSETS = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "big5": "big5hkscs",
    "cp950": "big5hkscs",
    "euc_jp": "euc_jis_2004",
}
# Names are too short for statistics, but ranks and results give the language away.
_GO_WORDS = re.compile("[段级級黑黒白胜勝棋碁]|[0-9][단급]|[흑백] ")
_DECLARATION = re.compile(rb"(?<![A-Z])C[a-z]*+A[a-z]*+\s*+\[\s*+(?:x-)?([\w .-]{1,40}?)\s*+\]")
_VALUES = re.compile(
    rf"\[({VALUE})\](?=(\s*+(?:[;()\[]|[A-Za-z]{{1,64}}+\s*+\[))?)|\[.*", re.DOTALL
)
_BETWEEN_VALUES = re.compile(rb"\][\s;()]*+[A-Z]*+\[?")
_NOT_ASCII = re.compile("[^\0-\x7f]")
_FLAW = "\N{REPLACEMENT CHARACTER}"


class _Reading(NamedTuple):
    """How well a file reads in one encoding."""

    codec: str
    structure: int  # values that end where SGF goes on, less those that do not
    everyday: float  # the share of the non-ASCII text that is common in the encoding's language
    go_words: int


_Reader = Callable[[bytes, str], _Reading | None]


class Decoded(NamedTuple):
    """Text, and a sentence for the player if its encoding is a guess."""

    text: str
    assumed: tuple[str, ...] = ()


def decode(data: bytes) -> str:
    """The text of an SGF file. This never fails: at worst, names and comments come out garbled."""
    return decode_sgf(data).text


def decode_sgf(data: bytes, usual: str = "") -> Decoded:
    """Decodes an SGF file. `usual` names the encoding to expect if it has no CA."""
    return _decode(data, declared_encoding(data) or usual, _read_sgf)


def decode_text(data: bytes, declared: str = "") -> Decoded:
    """Decodes text that is not SGF, and that claims to have the encoding `declared`."""
    return _decode(data, declared, _read_text)


def declared_encoding(data: bytes) -> str:
    """What the CA property of an SGF file says, if it has one."""
    declaration = _DECLARATION.search(data)
    return declaration[1].decode() if declaration else ""


def _decode(data: bytes, encoding: str, read: _Reader) -> Decoded:
    if wide := wide_encoding(data):
        return Decoded(data.decode(wide, "replace"))
    if data.isascii():
        return Decoded(data.decode("iso2022_jp_ext" if b"\x1b$B" in data else "ascii", "replace"))
    text = data.decode("utf-8", "replace")
    flaws = text.count(_FLAW) - data.count(_FLAW.encode())  # servers cut names in mid-character
    if not flaws and max(text) > "\u07ff":  # two-byte sequences alone can arise by chance
        return Decoded(text)
    if flaws and len(_NOT_ASCII.findall(text)) - flaws >= UTF8_CHARACTERS_PER_FLAW * flaws:
        return Decoded(text)
    declared = _codec(encoding)
    if not flaws and declared not in ("gb18030", "cp949"):
        return Decoded(text)
    data = data.removeprefix(codecs.BOM_UTF8)
    codec = codecs.lookup(_best_codec(data, declared, read)).name
    if codec == declared or codec not in _LANGUAGES:
        return Decoded(data.decode(codec, "replace"))
    guess = f"Names and comments were read as {_LANGUAGES[codec]} text, which is a guess."
    return Decoded(data.decode(codec, "replace"), (guess,))


def wide_encoding(data: bytes) -> str | None:
    """Recognises UTF-16 or UTF-32, by the byte-order mark or by the zeros around punctuation."""
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("\ufeff".encode(codec)):
            return codec
    start = data[:SAMPLE_BYTES]
    if b"\0[\0" not in start and b"\0P\0M\0" not in start:  # the second starts NGF's moves
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _codec(encoding: str) -> str | None:
    """The codec of that name, if Python has it and it leaves SGF's punctuation alone."""
    probe = b"(;C[\\]+~\\u])"
    try:
        codec = codecs.lookup(encoding.lower().replace("windows-31j", "cp932")).name
        return (
            _SUPERSETS.get(codec, codec)
            if probe.decode(codec, "replace") == probe.decode()
            else None
        )
    except (LookupError, ValueError):
        return None


def _best_codec(data: bytes, declared: str | None, read: _Reader) -> str:
    """The declared codec, unless another leaves the SGF more whole or is plainly more natural."""
    sample = _sample(data)
    candidates = dict.fromkeys([declared or "utf-8", *_EVERYDAY])
    readings = [reading for codec in candidates if (reading := read(sample, codec))]
    readings = _with_most(readings, lambda reading: reading.structure)
    everyday = max((reading.everyday for reading in readings), default=0)
    go_words = max((reading.go_words for reading in readings), default=0)
    for reading in readings:
        if reading.codec == declared and (reading.go_words or go_words <= CHANCE_GO_WORDS):
            enough = NEARLY_ALL if declared in _SINGLE_BYTE else MOSTLY  # names have rare hanzi
            if reading.everyday >= enough or everyday < NEARLY_ALL:
                return declared
    readings = [reading for reading in readings if reading.everyday >= NEARLY_ALL * everyday]
    readings = _with_most(readings, lambda reading: reading.go_words)
    return _likeliest(sample, [reading.codec for reading in readings] or ["cp1252"])


def _with_most(readings: list[_Reading], merit: Callable[[_Reading], int]) -> list[_Reading]:
    most = max(map(merit, readings), default=0)
    return [reading for reading in readings if merit(reading) == most]


def _sample(data: bytes) -> bytes:
    """The whole of a small file, else a stretch that starts with its first non-ASCII value."""
    if len(data) <= SAMPLE_BYTES:
        return data
    first = re.search(rb"[\x80-\xff]", data)
    start = max(data.rfind(b"[", 0, first.start()), 0) if first else 0
    return data[start : start + SAMPLE_BYTES]


def _read_sgf(sample: bytes, codec: str) -> _Reading | None:
    try:
        text = codecs.getincrementaldecoder(codec)().decode(sample)
    except UnicodeError:
        return None
    structure = sum(1 if goes_on else -1 for _, goes_on in _VALUES.findall(text))
    return _Reading(codec, structure, _everyday(sample, text, codec), len(_GO_WORDS.findall(text)))


def _read_text(sample: bytes, codec: str) -> _Reading | None:
    """Flaws are allowed, since a server may write each name in its owner's encoding."""
    text = sample.decode(codec, "replace")
    if codec not in _EVERYDAY and _FLAW in text:
        return None
    return _Reading(codec, 0, _everyday(sample, text, codec), len(_GO_WORDS.findall(text)))


def _everyday(sample: bytes, text: str, codec: str) -> float:
    characters = _NOT_ASCII.findall(text)
    if codec not in _EVERYDAY or not characters:
        return 1.0
    common = re.compile(_EVERYDAY[codec])
    if codec in _SINGLE_BYTE:
        return sum(map(len, common.findall(sample))) / len(characters)
    return sum(bool(common.match(c.encode(codec, "replace"))) for c in characters) / len(characters)


def _likeliest(sample: bytes, candidates: list[str]) -> str:
    """The best by the statistics of each language, moves aside, or else the commonest."""
    if _ALPHABETS.keys() <= set(candidates):
        is_central = _native_words(sample, "cp1250") > _native_words(sample, "cp1252")
        candidates.remove("cp1252" if is_central else "cp1250")
        candidates.sort(key=lambda codec: codec not in _ALPHABETS)
    if len(candidates) > 1 and candidates[0] in _EVERYDAY:
        import charset_normalizer  # slow to import, and seldom needed

        text = b" ".join(part for part in _BETWEEN_VALUES.split(sample) if not part.isascii())
        guess = charset_normalizer.from_bytes(text, cp_isolation=candidates).best()
        if guess and guess.coherence:
            return guess.encoding
    return candidates[0]


def _native_words(sample: bytes, codec: str) -> int:
    """How many words have only accents that occur together in some language of that code page."""
    alphabets = [set(alphabet) for alphabet in _ALPHABETS[codec].split()]
    words = (word.decode(codec, "replace").lower() for word in _WORD.findall(sample))
    accents = (set(_NOT_ASCII.findall(word)) for word in words if not word.isascii())
    return sum(any(used <= alphabet for alphabet in alphabets) for used in accents)
