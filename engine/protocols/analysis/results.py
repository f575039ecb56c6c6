"""The reply to one turn of a query."""

import hashlib
from typing import Any, cast

import numpy as np

from engine.games.go.game import Go
from engine.play.choice import selection_values
from engine.play.request import Analysis
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.queries import Query
from engine.protocols.findings import candidate_fields, errors, root_fields, win_rate

OWNERSHIP_PLACES = 4
ILLEGAL = -1.0
HASH_BYTES = 16


def result_fields(query: Query, settings: PlayerSettings, analysis: Analysis) -> dict[str, Any]:
    analysis, extras, human = analysis.with_symmetric_moves(), query.extras, analysis.human
    sign = (settings.viewpoint or analysis.game.to_move).sign
    moves = candidate_fields(analysis, sign, settings.variation_length)
    merits = selection_values(analysis).tolist()
    for fields, candidate, merit in zip(moves, analysis.candidates, merits, strict=True):
        fields["edgeWeight"], fields["playSelectionValue"] = fields["weight"], merit
        if human:
            fields["humanPrior"] = float(human.policy[candidate.move])
        if "PVVisits" in extras:
            visits = candidate.variation_visits[: len(fields["pv"])]
            fields["pvVisits"] = fields["pvEdgeVisits"] = visits
        if "MovesOwnership" in extras:
            fields["ownership"] = _rounded(sign * analysis.ownership_after(candidate.move))
    result: dict[str, Any] = {"rootInfo": _root(analysis, sign), "moveInfos": moves}
    if "Ownership" in extras:
        result["ownership"] = _rounded(sign * analysis.ownership)
    if "OwnershipStdev" in extras:
        result["ownershipStdev"] = _rounded(analysis.ownership_stdev)
    if "Policy" in extras:
        result["policy"] = _policy(analysis.policy)
        if human:
            result["humanPolicy"] = _policy(human.policy)
    if "KomiCurve" in extras and analysis.curve:
        komis, chances = analysis.curve
        winrates = _rounded(chances if sign > 0 else 1 - chances)
        result["komiCurve"] = {"komis": komis.tolist(), "winrates": winrates}
    return result


def _root(analysis: Analysis, sign: int) -> dict[str, Any]:
    raw, game = analysis.raw, cast(Go, analysis.game)
    hashes = _hashes(game)
    fields = root_fields(analysis, sign) | {
        "rawWinrate": win_rate(sign * raw.value),
        "rawLead": sign * raw.lead,
        "rawScoreSelfplay": sign * raw.score,
        "rawScoreSelfplayStdev": raw.stdev,
        "currentPlayer": game.to_move.letter,
        "thisHash": hashes[0],
        "symHash": min(hashes),
    }
    if human := analysis.human:
        fields["humanWinrate"] = win_rate(sign * human.value)
        fields["humanScoreMean"], fields["humanScoreStdev"] = sign * human.score, human.stdev
        fields["humanStWrError"], fields["humanStScoreError"] = errors(human)
    return fields


def _hashes(game: Go) -> list[str]:
    """Hash the stones, the points that are barred and the player to move, in each symmetry."""
    marks = 2 * game.stones().ravel() + game.legal_moves()[:-1]
    terms = bytes([game.width, game.height, game.to_move])
    return [
        hashlib.blake2b(terms + turned.tobytes(), digest_size=HASH_BYTES).hexdigest().upper()
        for turned in marks.astype(np.int8)[game.symmetries]
    ]


def _policy(policy: np.ndarray) -> list[float]:
    return np.where(policy > 0, policy, ILLEGAL).tolist()


def _rounded(values: np.ndarray) -> list[float]:
    return values.round(OWNERSHIP_PLACES).tolist()
