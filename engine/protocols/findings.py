"""A search's findings under KataGo's field names, which its GTP and JSON protocols share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from engine.play.request import Analysis
    from engine.search.candidates import Candidate, Summary


def summary_fields(summary: Summary, sign: int) -> dict[str, Any]:
    """For Black if `sign` is 1, and for White if it is -1."""
    return {
        "visits": summary.visits,
        "utility": sign * summary.utility,
        "winrate": min(max((1 + sign * summary.value) / 2, 0.0), 1.0),
        "scoreMean": sign * summary.lead,  # KataGo's older name for the lead, which Lizzie reads
        "scoreStdev": summary.stdev,
        "scoreLead": sign * summary.lead,
        "scoreSelfplay": sign * summary.score,
    }


def candidate_fields(analysis: Analysis, order: int, sign: int) -> dict[str, Any]:
    """The variation comes last, as Sabaki and Lizzie require."""
    candidate: Candidate = analysis.candidates[order]
    fields = summary_fields(candidate.summary, sign)
    radius = sign * analysis.game.to_move.sign * candidate.radius  # always against the mover
    return {
        "move": analysis.game.format_move(candidate.move),
        **fields,
        "prior": float(analysis.policy[candidate.move]),
        "lcb": min(max(fields["winrate"] - radius / 2, 0.0), 1.0),
        "utilityLcb": fields["utility"] - radius,
        "order": order,
        "pv": [analysis.game.format_move(move) for move in candidate.variation],
    }
