"""Plays the conversations in transcripts/, and with a Hex engine those in transcripts/hex/.

A line that starts with ">" is sent, and the lines under it are the reply. With none, the reply is
a bare "=". In a reply, <...> stands for any text, and the other <words> are in PATTERNS. An
analysis shows its first report, and runs until the next command. Lines with "#" are remarks.

Whenever the reply is "?", the position and the settings must be as they were.
"""

import re
from pathlib import Path

import pytest

TRANSCRIPTS = sorted(Path(__file__).with_name("transcripts").rglob("*.txt"))
CELL = r"[a-s][0-9]{1,2}"
VERTEX = r"[A-HJ-Z][0-9]{1,2}"
MOVE = rf"(?:{VERTEX}|{CELL}|pass)"
FLOAT = r"-?[0-9]+\.[0-9]+"
KATA = (
    rf"info move {MOVE} visits \d+ utility {FLOAT} winrate {FLOAT} scoreMean {FLOAT}"
    rf" scoreStdev {FLOAT} scoreLead {FLOAT} scoreSelfplay {FLOAT} weight {FLOAT}"
    rf" edgeVisits \d+ prior {FLOAT} lcb {FLOAT} utilityLcb {FLOAT}(?: isSymmetryOf {MOVE})?"
    rf" order \d+ pv(?: {MOVE})+"
)
LZ = rf"info move {MOVE} visits \d+ winrate \d+ prior \d+ lcb \d+ order \d+ pv(?: {MOVE})+"
PATTERNS = {
    "...": r"(?s:.*)",
    "move": MOVE,
    "vertex": VERTEX,
    "cell": CELL,
    "cells": rf"{CELL}(?: {CELL})*",
    "labels": rf"{CELL} \d+%@\d+(?: {CELL} \d+%@\d+)*",
    "shades": rf"{CELL} (?:0\.\d\d|1\.00)(?: {CELL} (?:0\.\d\d|1\.00))*",
    "vertices": rf"(?:{VERTEX}(?:[ \n]{VERTEX})*)?",
    "floats": rf"{FLOAT}(?: {FLOAT})*",
    "version": r"\d+\.(?:1[5-9]|[2-9]\d)\.\d+",  # Lizzie complains of a second field below 15
    "score": r"(?:[BW]\+[0-9.]+|0)",
    "kata candidates": rf"{KATA}(?: {KATA})*",
    "lz candidates": rf"{LZ}(?: {LZ})*",
}
ENDLESS = re.compile(r"(\d+ )?(lz|kata)-analyze")
ESCAPES = {"<CR>": "\r", "<TAB>": "\t", "<BEL>": "\a"}


def exchanges(path):
    lines = [line for line in path.read_text("utf-8").splitlines() if line[:1] not in ("", "#")]
    for exchange in ("\n" + "\n".join(lines)).split("\n> ")[1:]:
        command, _, reply = exchange.partition("\n")
        for name, character in ESCAPES.items():
            command = command.replace(name, character)
        yield command, reply or "="


def pattern(reply):
    parts = re.split(r"<([a-z. ]+)>", reply)
    parts[0::2] = [re.escape(text) for text in parts[0::2]]
    parts[1::2] = [PATTERNS[name] for name in parts[1::2]]
    # A reply with no text has a space after its "=", which an editor would strip from the file.
    return re.sub(r"^(=\d*)(?:\\ )?", r"\1 ?", "".join(parts))


@pytest.mark.slow
@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
def test_transcript(request, path):
    gtp = request.getfixturevalue("hex_gtp" if path.parent.name == "hex" else "gtp")
    is_analysing = False
    for command, expected in exchanges(path):
        fails = expected.startswith("?")
        before = gtp.state() if fails else None
        gtp.write(command)
        if is_analysing:
            assert all(line.startswith("info move ") for line in iter(gtp.line, ""))
        is_analysing = bool(ENDLESS.match(command)) and not fails
        reply = f"{gtp.line()}\n{gtp.line()}" if is_analysing else gtp.reply()
        assert re.fullmatch(pattern(expected), reply), f"{command!r} gave {reply!r}"
        assert not fails or gtp.state() == before, f"{command!r} changed something"
