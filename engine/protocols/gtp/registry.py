"""A GTP command is a typed function. Its arguments are converted as its signature says.

The first says whose command it is: `Session` for every game, or a subclass such as `GoSession`.
"""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from engine.errors import MiaiError
from engine.games.colour import Colour

Handler = TypeVar("Handler", bound=Callable[..., str | None])

MAX_INTEGER = 2**31 - 1  # as in the specification


def parse_integer(text: str) -> int:
    try:
        number = int(text)
    except ValueError:
        raise MiaiError(f"syntax error: {text[:40]!r} is not an integer") from None
    if abs(number) > MAX_INTEGER:
        raise MiaiError(f"syntax error: {text[:40]} is out of range")
    return number


def parse_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise MiaiError(f"syntax error: {text[:40]!r} is not a finite number")
    return number


# By the annotation's text, since the command modules postpone theirs to keep imports light.
_PARSERS: dict[str, Callable[[str], Any]] = {
    "int": parse_integer,
    "float": parse_number,
    "str": str,
    "Colour": Colour.parse,
}


class Command(NamedTuple):
    handler: Callable[..., str | None]
    parameters: list[inspect.Parameter]  # after the session

    def __call__(self, session: object, words: list[str]) -> str:
        values: list[Any] = []
        for parameter in self.parameters:
            parse = _PARSERS[parameter.annotation.removesuffix(" | None")]
            if parameter.kind is parameter.VAR_POSITIONAL:
                values, words = [*values, *map(parse, words)], []
            elif words:
                values, words = [*values, parse(words[0])], words[1:]
            elif parameter.default is parameter.empty:
                raise MiaiError(f"syntax error: {parameter.name} is missing")
        if words:
            raise MiaiError(f"syntax error: unexpected {words[0][:40]!r}")
        return self.handler(session, *values) or ""


_COMMANDS: defaultdict[str, dict[str, Command]] = defaultdict(dict)  # by the class of session


def command(*names: str) -> Callable[[Handler], Handler]:
    """Register a function under these names, or else under its own."""

    def register(handler: Handler) -> Handler:
        session, *parameters = inspect.signature(handler).parameters.values()
        for name in names or [handler.__name__]:
            _COMMANDS[session.annotation][name] = Command(handler, parameters)
        return handler

    return register


def commands_of(session: object) -> dict[str, Command]:
    """Collect the commands of a session's class and of its bases. The nearest takes precedence."""
    classes = reversed(type(session).__mro__)
    return {name: each for kind in classes for name, each in _COMMANDS[kind.__name__].items()}
