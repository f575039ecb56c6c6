"""KataGo's extensions for rules, parameters and the network's raw output."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.play.settings import MAX_ADVANTAGE
from engine.protocols.gtp.registry import MAX_INTEGER, command, parse_integer, parse_number
from engine.protocols.gtp.reports import numbers
from engine.protocols.gtp.session import GoSession, Session

if TYPE_CHECKING:
    from engine.games.go.game import Go
    from engine.play.impression import Impression

SYMMETRIES = 8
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


@command("kata-get-rules")
def get_rules(session: GoSession) -> str:
    return json.dumps(session.game.rules.to_json(), separators=(",", ":"))


@command("kata-set-rule")
def set_rule(session: GoSession, rule: str, value: str) -> None:
    session.game.rules = session.game.rules.with_rule(rule, value)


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
        from engine.play.odds import check_advantage

        check_advantage(session.player.network.contract, value)
    limit = None if value == NO_LIMIT else min(value, MAX_INTEGER)
    setattr(session.player_settings, setting, limit)


def _parameter(name: str) -> Parameter:
    if name not in PARAMETERS:
        raise MiaiError(f"unknown parameter {name[:40]!r}: choose from {', '.join(PARAMETERS)}")
    return PARAMETERS[name]


@command("kata-raw-nn")
def raw_nn(session: GoSession, symmetry: str) -> str:
    wanted = range(SYMMETRIES) if symmetry == "all" else [parse_integer(symmetry)]
    if not 0 <= wanted[0] < SYMMETRIES:
        raise MiaiError(f"the symmetry is 0 to {SYMMETRIES - 1}, or all")
    game = session.game
    return "\n".join(_raw_text(game, each, session.player.glance(game, each)) for each in wanted)


def _raw_text(game: Go, symmetry: int, seen: Impression) -> str:
    """All for White, except the policy."""
    fields = {
        "whiteWin": (1 - seen.no_result - seen.value) / 2,
        "whiteLoss": (1 - seen.no_result + seen.value) / 2,
        "noResult": seen.no_result,
        "whiteLead": -seen.lead,
        "whiteScoreSelfplay": -seen.score,
        "whiteScoreSelfplaySq": seen.score**2 + seen.stdev**2,
    }
    policy = np.where(seen.policy > 0, seen.policy, np.nan)
    return "\n".join(
        [
            f"symmetry {symmetry}",
            *(f"{key} {value:.6f}" for key, value in fields.items()),
            "policy",
            grid(policy[:-1], game.width, places=6).upper(),
            f"policyPass {policy[-1]:.6f}",
            "whiteOwnership",
            grid(-seen.ownership, game.width, places=6),
        ]
    )


def grid(values: np.ndarray, width: int, places: int) -> str:
    return "\n".join(numbers(row, places) for row in values.reshape(-1, width))
