"""Text comes out as it went in, whatever CA says."""

import re

import pytest

from engine.records import sgf
from engine.records.encoding import decode_sgf

JAPANESE = "黒の中押し勝ち。ゾーンの表"  # ゾ ends in the byte of "]", and 表 in that of "\"
TEXTS = [
    ("cp932", JAPANESE),
    ("euc_jp", JAPANESE),
    ("iso2022_jp", JAPANESE),
    ("utf-8", JAPANESE),
    ("utf-8-sig", JAPANESE),
    ("utf-16", JAPANESE),
    ("utf-16-le", JAPANESE),
    ("utf-16-be", JAPANESE),
    ("utf-32", JAPANESE),
    ("gbk", "黑棋应该先在左边补一手，否则白棋就赢了錦"),  # noqa: RUF001
    ("big5", "黑棋在左邊也成功"),
    ("cp949", "흑 불계승 백이 좋은 수를 놓쳤다"),
    ("cp1251", "Белые выиграли эту партию"),
    ("koi8-r", "Белые выиграли эту партию"),
    ("cp1252", "Jörg Müller und José"),
]


@pytest.mark.parametrize(("codec", "text"), TEXTS)
@pytest.mark.parametrize("claim", [None, "right", "UTF-8", "ISO-8859-1", "UTF-16", "nonsense"])
def test_a_missing_or_wrong_ca(codec, text, claim):
    declaration = f"CA[{codec if claim == 'right' else claim}]" if claim else ""
    (root,) = sgf.parse(f"(;{declaration}C[{text}];B[aa]C[{text}])".encode(codec))
    assert [node.get("C") for node in root.main_line()] == [text, text]


@pytest.mark.parametrize(("codec", "name"), [("cp932", "能"), ("big5", "功"), ("cp1252", "é")])
def test_one_character_swallows_no_move(codec, name):
    (root,) = sgf.parse(f"(;PB[{name}];B[aa];W[bb])".encode(codec))
    assert len(root.main_line()) == 3


def test_a_true_ca_settles_what_guessing_cannot():
    for codec, name in [("gb2312", "古力"), ("gb2312", "时越"), ("iso-8859-7", "Νίκος")]:
        assert sgf.parse(f"(;CA[{codec}]PB[{name}])".encode(codec))[0].get("PB") == name


def test_utf8_with_a_name_cut_in_mid_character():
    (root,) = sgf.parse("(;PW[野狐围棋]PB[柯洁".encode()[:-1] + b"];B[aa])")
    assert (root.get("PW"), root.get("PB")[0]) == ("野狐围棋", "柯")


def test_public_samples_read_the_same_without_their_ca(data):
    paths = list((data / "sgf-samples").glob("*-encoding-*"))
    assert paths
    for path in paths:
        if "western" not in path.name:  # those are lists of symbols, not language
            with_ca, without = path.read_bytes(), re.sub(rb"CA\[.*?\]", b"", path.read_bytes())
            comments = [[n.get("C") for n in sgf.parse(d)[0].walk()] for d in (with_ca, without)]
            assert comments[0] == comments[1], path.name
            assert "\N{REPLACEMENT CHARACTER}" not in "".join(comments[0])


WESTERN = [
    "Très",
    "très bon",
    "Hélène",
    "Bien joué, très fort",
    "Søren",
    "Muñoz",
    "João",
    "Niccolò",
]
CENTRAL = ["Dvořák", "Michał", "Černý hraje příliš pomalu", "Białe grają źle"]


@pytest.mark.parametrize("form", ["(;PB[{}];B[aa])", "(;GM[1]PB[Jean]C[{} bien];B[aa]C[{}])"])
@pytest.mark.parametrize("text", WESTERN + CENTRAL)
def test_accents_are_western_unless_no_western_language_has_them_together(form, text):
    whole = form.format(text, text)
    decoded = decode_sgf(whole.encode("cp1252" if text in WESTERN else "cp1250"))
    assert decoded.text == whole
    assert "a guess" in decoded.assumed[0]
