"""The reply to one turn of a query."""

from typing import Any

import numpy as np

from engine.play.request import Analysis
from engine.protocols.analysis.queries import Query
from engine.protocols.findings import candidate_fields, summary_fields

OWNERSHIP_PLACES = 4
ILLEGAL = -1.0


def result_fields(query: Query, analysis: Analysis) -> dict[str, Any]:
    mover, extras = analysis.game.to_move, query.extras
    sign = (query.viewpoint or mover).sign
    moves = []
    for order, candidate in enumerate(analysis.candidates):
        fields = candidate_fields(analysis, order, sign)
        fields["pv"] = fields["pv"][: query.variation_length]
        if "PVVisits" in extras:
            visits = candidate.variation_visits[: query.variation_length]
            fields["pvVisits"] = fields["pvEdgeVisits"] = visits
        if "MovesOwnership" in extras:
            fields["ownership"] = _rounded(sign * analysis.ownership_after(candidate.move))
        moves.append(fields)
    root = summary_fields(analysis.root, sign) | {"currentPlayer": mover.letter}
    result: dict[str, Any] = {"rootInfo": root, "moveInfos": moves}
    if "Ownership" in extras:
        result["ownership"] = _rounded(sign * analysis.ownership)
    if "OwnershipStdev" in extras:
        result["ownershipStdev"] = _rounded(analysis.ownership_stdev)
    if "Policy" in extras:
        result["policy"] = np.where(analysis.policy > 0, analysis.policy, ILLEGAL).tolist()
    if "KomiCurve" in extras and analysis.curve:
        komis, chances = analysis.curve
        winrates = _rounded(chances if sign > 0 else 1 - chances)
        result["komiCurve"] = {"komis": komis.tolist(), "winrates": winrates}
    return result


def _rounded(values: np.ndarray) -> list[float]:
    return values.round(OWNERSHIP_PLACES).tolist()
