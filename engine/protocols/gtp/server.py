"""The GTP loop: one reply to each command, in order."""

import re
from typing import BinaryIO

from engine.errors import MiaiError
from engine.protocols.gtp import analysis, moves, parameters, standard  # noqa: F401  (commands)
from engine.protocols.gtp.session import Session
from engine.protocols.streams import Input, Line, explain

MAX_LINE_BYTES = 1 << 16

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_ID = re.compile(r"[0-9]+")
# A file name with a # in it: nothing before that has an extension, and something after has .sgf.
_HASH_IN_NAME = re.compile(
    r"\s*[0-9]*\s*(?:load|print)sgf\s(?:(?!\.\w+\"?\s|\.sgf#)[^#])*#.*?\.sgf\b", re.IGNORECASE
)


def read_commands(stream: BinaryIO) -> Input:
    return Input(stream, MAX_LINE_BYTES, is_interrupt=lambda text: text.strip() == "# interrupt")


def serve(session: Session) -> None:
    """Answer until `quit` or the end of the input."""
    while not session.has_quit and (line := session.input.get()) is not None:
        _answer(session, line)
        if session.wants_to_ponder and not session.has_quit:
            moves.ponder(session)
    session.recorder.save()


def _without_comment(line: str) -> tuple[str, str]:
    name = _HASH_IN_NAME.match(line)
    start = line.find("#", name.end() if name else 0)
    return (line, "") if start < 0 else (line[:start], line[start:])


def _answer(session: Session, line: Line) -> None:
    text, comment = _without_comment(_CONTROL.sub("", line.text))
    words = [word for word in text.replace("\t", " ").split(" ") if word]
    too_long = line.too_long and not comment
    if not words and not too_long:
        return
    reply = session.begin_reply(words.pop(0) if words and _ID.fullmatch(words[0]) else "", comment)
    session.log.write(text, ">")
    try:
        if too_long:
            raise MiaiError(f"the line is longer than {MAX_LINE_BYTES} bytes")
        if not words or words[0] not in session.commands:
            raise MiaiError("unknown command")
        reply.succeed(session.commands[words[0]](session, words[1:]))
    except Exception as error:
        reply.fail(explain(error))
    else:
        session.recorder.note_command(words[0], words[1:])
