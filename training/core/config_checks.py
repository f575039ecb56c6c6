"""Declaring what a setting may be, and holding a user's value to that."""

import math
from dataclasses import field, fields
from typing import Any

from engine.errors import MiaiError


def number(default: float, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def numbers(kind: type, low: float, high: float) -> Any:
    """A list that is empty by default."""
    return field(default=(), metadata={"range": (low, high), "kind": kind})


def texts() -> Any:
    """A list that is empty by default."""
    return field(default=(), metadata={"kind": str})


def choice(default: object, *choices: str) -> Any:
    return field(default=default, metadata={"choices": choices})


def checked(name: str, section: Any, key: str, value: Any) -> Any:
    known = {setting.name: setting for setting in fields(section)}
    if key not in known:
        raise MiaiError(f"unknown setting {name}.{key}: choose from {', '.join(known)}")
    example: Any = known[key].default
    limits = known[key].metadata
    if not isinstance(example, tuple):
        return _checked_value(f"{name}.{key}", value, type(example), limits)
    if not isinstance(value, list | tuple):
        raise MiaiError(f"{name}.{key} must be a list, not {value!r}")
    kind = type(example[0]) if example else limits["kind"]
    return tuple(_checked_value(f"{name}.{key}", v, kind, limits) for v in value)


def _checked_value(name: str, value: Any, kind: type, limits: Any) -> Any:
    if type(value) is not kind and (type(value), kind) != (int, float):
        words = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
        raise MiaiError(f"{name} must be {words[kind]}, not {value!r}")
    if "choices" in limits and value not in limits["choices"]:
        raise MiaiError(f"{name} cannot be {value!r}: choose from {', '.join(limits['choices'])}")
    if "range" in limits:
        low, high = limits["range"]
        if not low <= value <= min(high, 2**63):
            bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise MiaiError(f"{name} must be {bounds}, not {value}")
    return kind(value)
