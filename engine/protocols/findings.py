"""A search's findings under KataGo's field names, which its GTP and JSON protocols share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from engine.evaluation.network import RawEvaluation
    from engine.play.player import Player
    from engine.play.request import Analysis, RootEvaluation
    from engine.search.candidates import Summary

UNKNOWN = -1.0  # as KataGo reports what a network does not say
FULL_BOARD = 19 * 19


def summary_fields(summary: Summary, sign: int) -> dict[str, Any]:
    """For Black if `sign` is 1, and for White if it is -1."""
    return {
        "visits": summary.visits,
        "utility": sign * summary.utility,
        "winrate": win_rate(sign * summary.value),
        "scoreMean": sign * summary.lead,  # KataGo's older name for the lead, which Lizzie reads
        "scoreStdev": summary.stdev,
        "scoreLead": sign * summary.lead,
        "scoreSelfplay": sign * summary.score,
        "weight": float(summary.weight),
    }


def win_rate(value: float) -> float:
    return min(max((1 + value) / 2, 0.0), 1.0)


def errors(evaluation: RootEvaluation | RawEvaluation) -> tuple[float, float]:
    """How far a network expects its win rate and its score to move in a few turns."""
    if not evaluation.value_error:
        return UNKNOWN, UNKNOWN
    return evaluation.value_error / 2, evaluation.score_error or 0.0


def root_fields(analysis: Analysis, sign: int) -> dict[str, Any]:
    of_win_rate, of_score = errors(analysis.raw)
    raw = {"rawStWrError": of_win_rate, "rawStScoreError": of_score, "rawVarTimeLeft": UNKNOWN}
    return summary_fields(analysis.root, sign) | raw


def candidate_fields(analysis: Analysis, sign: int, length: int | None) -> list[dict[str, Any]]:
    """Each variation has `length` moves after the first, and comes last, as Sabaki requires."""
    game = analysis.game
    found: list[dict[str, Any]] = []
    against_mover = sign * game.to_move.sign
    for candidate in analysis.candidates:
        fields = summary_fields(candidate.summary, sign)
        radius, twin = against_mover * candidate.radius, candidate.symmetry_of
        found.append(
            {
                "move": game.format_move(candidate.move),
                **fields,
                "edgeVisits": fields["visits"],  # they differ only in a graph
                "prior": float(analysis.policy[candidate.move]),
                "lcb": min(max(fields["winrate"] - radius / 2, 0.0), 1.0),
                "utilityLcb": fields["utility"] - radius,
                **({} if twin is None else {"isSymmetryOf": game.format_move(twin)}),
                "order": len(found),
                "pv": list(map(game.format_move, candidate.variation[: length and length + 1])),
            }
        )
    return found


def model_fields(player: Player[Any]) -> list[dict[str, Any]]:
    """Describe the main network, and then the human-style one beside it."""
    return [
        {
            "name": network.contract.name,
            "internalName": network.contract.name,
            "maxBatchSize": player.settings.batch or network.best_batch(FULL_BOARD),
            "usesHumanSLProfile": bool(network.contract.profile),
            "version": int(UNKNOWN),  # of KataGo's file format, which conversion leaves behind
            "usingFP16": str(network.precision == "fp16").lower(),
        }
        for network in (player.network, player.roots.human_model)
        if network
    ]
