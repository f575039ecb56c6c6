"""The text of analysis reports, in Leela Zero's dialect and in KataGo's."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from engine.protocols.findings import candidate_fields, summary_fields

if TYPE_CHECKING:
    from engine.play.request import Analysis

LZ_SCALE = 10_000
LOGGED_MOVES = 5


def lz_report(analysis: Analysis, extras: Collection[str]) -> str:
    parts = []
    for fields in _candidates(analysis):
        scaled = {key: round(LZ_SCALE * fields[key]) for key in ("winrate", "prior", "lcb")}
        kept = {"move": fields["move"], "visits": fields["visits"], **scaled}
        parts.append("info " + _text(kept | {"order": fields["order"], "pv": fields["pv"]}))
    return " ".join(parts)


def kata_report(analysis: Analysis, extras: Collection[str]) -> str:
    """Anything after a variation makes Sabaki drop the move, so extras come only on request."""
    sign, parts = analysis.game.to_move.sign, []
    for fields, candidate in zip(_candidates(analysis), analysis.candidates, strict=True):
        for key in ("pvVisits", "pvEdgeVisits"):
            if key in extras:
                fields[key] = candidate.variation_visits
        if "movesOwnership" in extras:
            fields["movesOwnership"] = numbers(sign * analysis.ownership_after(candidate.move))
        parts.append("info " + _text(fields))
    if "rootInfo" in extras:
        parts.append("rootInfo " + _text(summary_fields(analysis.root, sign)))
    if "ownership" in extras:
        parts.append("ownership " + numbers(sign * analysis.ownership))
    if "ownershipStdev" in extras:
        parts.append("ownershipStdev " + numbers(analysis.ownership_stdev))
    return " ".join(parts)


def search_log(analysis: Analysis, seconds: float) -> str:
    """Leela Zero's summary of a search, which gtp2ogs turns into variations in the chat."""
    lines = [
        f"{fields['move']:>4} -> {fields['visits']:7} (V: {fields['winrate']:.2%})"
        f" (LCB: {fields['lcb']:.2%}) (N: {fields['prior']:.2%}) PV: {' '.join(fields['pv'])}"
        for fields in _candidates(analysis)[:LOGGED_MOVES]
    ]
    visits = analysis.root.visits
    rate = visits / max(seconds, 1e-3)
    return "\n".join(
        [*lines, f"{visits} visits, {visits} nodes, {visits} playouts, {rate:.0f} n/s"]
    )


def numbers(values: Iterable[float], places: int = 4) -> str:
    return " ".join([f"{value:.{places}f}" for value in values])


def _candidates(analysis: Analysis) -> list[dict]:
    sign = analysis.game.to_move.sign
    return [candidate_fields(analysis, order, sign) for order in range(len(analysis.candidates))]


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}"  # always with a point, by which older Sabakis tell the dialect
    if isinstance(value, dict):
        return " ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return str(value)
