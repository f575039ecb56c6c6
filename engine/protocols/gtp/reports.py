"""The text of analysis reports, in Leela Zero's dialect and in KataGo's."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, NamedTuple

from engine.games.colour import Colour
from engine.protocols.findings import candidate_fields, root_fields

if TYPE_CHECKING:
    from engine.play.request import Analysis

LZ_SCALE = 10_000
LOGGED_MOVES = 5


class Style(NamedTuple):
    """What a report holds, and for whom."""

    extras: Collection[str] = ()
    viewpoint: Colour | None = None  # None is the player to move
    variation_length: int | None = None


def lz_report(analysis: Analysis, style: Style) -> str:
    parts = []
    for fields in _candidates(analysis, style):
        scaled = {key: round(LZ_SCALE * fields[key]) for key in ("winrate", "prior", "lcb")}
        kept = {"move": fields["move"], "visits": fields["visits"], **scaled}
        parts.append("info " + _text(kept | {"order": fields["order"], "pv": fields["pv"]}))
    return " ".join(parts)


def kata_report(analysis: Analysis, style: Style) -> str:
    """Anything after a variation makes Sabaki drop the move, so extras come only on request."""
    sign, extras, parts = (style.viewpoint or analysis.game.to_move).sign, style.extras, []
    for fields, candidate in zip(_candidates(analysis, style), analysis.candidates, strict=True):
        for key in ("pvVisits", "pvEdgeVisits"):
            if key in extras:
                fields[key] = candidate.variation_visits[: len(fields["pv"])]
        if "movesOwnership" in extras:
            fields["movesOwnership"] = numbers(sign * analysis.ownership_after(candidate.move))
        parts.append("info " + _text(fields))
    if "rootInfo" in extras:
        parts.append("rootInfo " + _text(root_fields(analysis, sign)))
    if "ownership" in extras:
        parts.append("ownership " + numbers(sign * analysis.ownership))
    if "ownershipStdev" in extras:
        parts.append("ownershipStdev " + numbers(analysis.ownership_stdev))
    return " ".join(parts)


def chat_line(analysis: Analysis) -> str:
    """KataGo's line for gtp2ogs, which insists on these decimal places."""
    root = root_fields(analysis, analysis.game.to_move.sign)
    return (
        f"MALKOVICH:Visits {root['visits']} Winrate {root['winrate']:.2%}"
        f" ScoreLead {root['scoreLead']:.1f} ScoreStdev {root['scoreStdev']:.1f}"
        f" PV {_text(_candidates(analysis, Style())[0]['pv'])}"
    )


def search_log(analysis: Analysis, seconds: float) -> str:
    """Leela Zero's summary of a search, which gtp2ogs turns into variations in the chat."""
    lines = [
        f"{fields['move']:>4} -> {fields['visits']:7} (V: {fields['winrate']:.2%})"
        f" (LCB: {fields['lcb']:.2%}) (N: {fields['prior']:.2%}) PV: {' '.join(fields['pv'])}"
        for fields in _candidates(analysis, Style())[:LOGGED_MOVES]
    ]
    visits = analysis.root.visits
    rate = visits / max(seconds, 1e-3)
    return "\n".join(
        [*lines, f"{visits} visits, {visits} nodes, {visits} playouts, {rate:.0f} n/s"]
    )


def numbers(values: Iterable[float], places: int = 4) -> str:
    return " ".join([f"{value:.{places}f}" for value in values])


def _candidates(analysis: Analysis, style: Style) -> list[dict]:
    sign = (style.viewpoint or analysis.game.to_move).sign
    return candidate_fields(analysis, sign, style.variation_length)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}"  # always with a point, by which older Sabakis tell the dialect
    if isinstance(value, dict):
        return " ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return str(value)
