"""Reading typed fields from a query, with errors that name the top-level field."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from engine.errors import MiaiError

Value = TypeVar("Value")

REQUIRED: Any = object()


class FieldError(MiaiError):
    def __init__(self, field: str, cause: str) -> None:
        super().__init__(cause)
        self.field = field


class Fields:
    def __init__(self, message: dict[str, Any]) -> None:
        self._message = message
        self._unread = dict.fromkeys(message)

    @property
    def unread(self) -> list[str]:
        return list(self._unread)

    def read(self, field: str, convert: Callable[[Any], Value], default: Any = REQUIRED) -> Value:
        """A null counts as absent."""
        self._unread.pop(field, None)
        if self._message.get(field) is None:
            if default is REQUIRED:
                raise FieldError(field, f"{field} is required")
            return default
        try:
            return convert(self._message[field])
        except MiaiError as error:
            raise FieldError(field, f"{field}: {error}") from None


def _of_kind(kind: type[Value], name: str) -> Callable[[Any], Value]:
    def convert(value: Any) -> Value:
        if not isinstance(value, kind):
            raise MiaiError(f"must be {name}")
        return value

    return convert


text = _of_kind(str, "a string")
flag = _of_kind(bool, "true or false")
mapping = _of_kind(dict, "an object")


def number(lowest: float = -math.inf, highest: float = math.inf) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise MiaiError("must be a finite number")
        if not lowest <= value <= highest:
            raise MiaiError(f"must be from {lowest:g} to {highest:g}")
        return float(value)

    return convert


def integer(lowest: float = -math.inf, highest: float = math.inf) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        if not number(lowest, highest)(value).is_integer():
            raise MiaiError("must be an integer")
        return int(value)

    return convert


def list_of(convert: Callable[[Any], Value], longest: int) -> Callable[[Any], list[Value]]:
    def convert_all(value: Any) -> list[Value]:
        if not isinstance(value, list):
            raise MiaiError("must be an array")
        if len(value) > longest:
            raise MiaiError(f"may have at most {longest} entries")
        return [convert(item) for item in value]

    return convert_all
