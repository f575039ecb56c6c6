"""KataGo's commands for rules, and for the network's raw output."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.protocols.gtp.go.session import GoSession
from engine.protocols.gtp.registry import command, parse_integer
from engine.protocols.gtp.reports import numbers

if TYPE_CHECKING:
    from engine.evaluation.network import RawEvaluation
    from engine.games.go.game import Go

SYMMETRIES = 8


@command("kata-set-rules")
def set_rules(session: GoSession, first_word: str, *more: str) -> None:
    session.game.rules = Rules.parse(" ".join([first_word, *more]))


@command("kata-get-rules")
def get_rules(session: GoSession) -> str:
    return json.dumps(session.game.rules.to_json(), separators=(",", ":"))


@command("kata-set-rule")
def set_rule(session: GoSession, rule: str, value: str) -> None:
    session.game.rules = session.game.rules.with_rule(rule, value)


@command("kata-raw-nn")
def raw_nn(session: GoSession, symmetry: str) -> str:
    wanted = range(SYMMETRIES) if symmetry == "all" else [parse_integer(symmetry)]
    if not 0 <= wanted[0] < SYMMETRIES:
        raise MiaiError(f"the symmetry is 0 to {SYMMETRIES - 1}, or all")
    game = session.game
    return "\n".join(
        _raw_text(game, each, session.player.evaluate_raw(game, each)) for each in wanted
    )


def _raw_text(game: Go, symmetry: int, seen: RawEvaluation) -> str:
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
