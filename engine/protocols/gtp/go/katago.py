"""KataGo's commands for rules and positions, and for the networks' raw output."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.rules import Rules
from engine.protocols.findings import UNKNOWN
from engine.protocols.gtp.go.session import GoSession
from engine.protocols.gtp.registry import command, parse_integer, parse_number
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


@command()
def set_position(session: GoSession, *pairs: str) -> None:
    session.set_up(session.parse_turns(pairs), first=Colour.BLACK)
    session.playing_as = None


@command("kata-raw-nn")
def raw_nn(session: GoSession, first_word: str, *more: str) -> str:
    from engine.evaluation.network import evaluate_raw

    game, symmetries, rest = _raw_arguments(session, [first_word, *more], most=1)
    player, texts = session.player, []
    if rest and not 0 <= parse_number(rest[0]) <= 1:
        raise MiaiError("the optimism is from 0 to 1")
    for symmetry in symmetries:
        if rest and not player.settings.uct:
            seen = evaluate_raw(player.network, game, symmetry, parse_number(rest[0]))
        else:
            seen = player.evaluate_raw(game, symmetry)
        scores = {
            "whiteLead": -seen.lead,
            "whiteScoreSelfplay": -seen.score,
            "whiteScoreSelfplaySq": seen.score**2 + seen.stdev**2,
            "varTimeLeft": UNKNOWN,
        }
        texts.append(_raw_text(game, symmetry, seen, scores))
    return "\n".join(texts)


@command("kata-raw-human-nn")
def raw_human_nn(session: GoSession, first_word: str, *more: str) -> str:
    game, symmetries, _ = _raw_arguments(session, [first_word, *more], most=0)
    roots, profile, texts = session.player.roots, session.player_settings.human_profile, []
    for symmetry in symmetries:
        if (seen := roots.human_opinion(game, profile, [symmetry])) is None:
            raise MiaiError("this needs both -human-model and humanSLProfile")
        scores = {"whiteScore": -seen.score, "whiteScoreSq": seen.score**2 + seen.stdev**2}
        texts.append(_raw_text(game, symmetry, seen, scores))
    return "\n".join(texts)


def _raw_arguments(
    session: GoSession, words: list[str], most: int
) -> tuple[Go, Sequence[int], list[str]]:
    """Read `[colour] symmetry`, and return them with at `most` so many further words."""
    game = session.game
    if words[0].lower() != "all" and words[0].isalpha() and len(words) > 1:
        game = game.with_turn(Colour.parse(words.pop(0)))
    symmetry, *rest = words
    wanted = range(SYMMETRIES) if symmetry.lower() == "all" else [parse_integer(symmetry)]
    if not 0 <= wanted[0] < SYMMETRIES:
        raise MiaiError(f"the symmetry is 0 to {SYMMETRIES - 1}, or all")
    if len(rest) > most:
        raise MiaiError(f"syntax error: unexpected {rest[most][:40]!r}")
    return game, wanted, rest


def _raw_text(game: Go, symmetry: int, seen: RawEvaluation, scores: dict[str, float]) -> str:
    """All for White, except the policy."""
    fields = {
        "whiteWin": (1 - seen.no_result - seen.value) / 2,
        "whiteLoss": (1 - seen.no_result + seen.value) / 2,
        "noResult": seen.no_result,
        **scores,
        "shorttermWinlossError": seen.value_error or UNKNOWN,
        "shorttermScoreError": seen.score_error or UNKNOWN,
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
