"""KataGo's commands that read and change the settings of a search."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from engine.errors import MiaiError
from engine.play.settings import MAX_ADVANTAGE
from engine.protocols.gtp.registry import MAX_INTEGER, command, parse_number
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    pass

NO_LIMIT = 1e20  # as KataGo writes it


class Parameter(NamedTuple):
    setting: str  # of PlayerSettings
    parse: Callable[[str], float]
    lowest: float
    highest: float


PARAMETERS = {
    "maxVisits": Parameter("visits", lambda text: int(parse_number(text)), 1, NO_LIMIT),
    "maxTime": Parameter("move_time", parse_number, 0, NO_LIMIT),
    "analysisWideRootNoise": Parameter("wide_root_noise", parse_number, 0, 5),
    "playoutDoublingAdvantage": Parameter(
        "playout_doubling_advantage", parse_number, -MAX_ADVANTAGE, MAX_ADVANTAGE
    ),
}


@command("kata-list-params")
def list_params(session: Session) -> str:
    return " ".join(PARAMETERS)


@command("kata-get-param")
def get_param(session: Session, name: str) -> str:
    value = getattr(session.player_settings, _parameter(name).setting)
    return str(NO_LIMIT if value is None else value)


@command("kata-set-param")
def set_param(session: Session, name: str, text: str) -> None:
    setting, parse, lowest, highest = _parameter(name)
    value = parse(text)
    if not lowest <= value <= highest:
        raise MiaiError(f"{name} must be from {lowest:g} to {highest:g}")
    if value and setting == "playout_doubling_advantage":  # LizzieYzy sets 0 at every start
        from engine.evaluation.network import check_advantage

        check_advantage(session.player.network.contract, value)
    limit = None if value == NO_LIMIT else min(value, MAX_INTEGER)
    setattr(session.player_settings, setting, limit)


def _parameter(name: str) -> Parameter:
    if name not in PARAMETERS:
        raise MiaiError(f"unknown parameter {name[:40]!r}: choose from {', '.join(PARAMETERS)}")
    return PARAMETERS[name]
