"""Labels for generated fights, which the teacher may misjudge.

Search gives the fate of the groups. For the rest of the board the teacher is shown a twin of the
position in which the dead stones have changed colour, so that there is nothing left to misjudge.
"""

import numpy as np

from engine.games.colour import Colour
from engine.games.game import signs
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS, Scoring
from training.data.batches import Arrays
from training.data.fights.fight import Verdict, set_up
from training.data.fights.surroundings import breathing
from training.data.komi_labels import LOGITS_PER_SPREAD, MAX_KOMI, Opinion, fill_in

TWIN_RULES = RULE_SETS["chinese"]  # under area scoring, a dead stone is worth as much as one's own
TWIN_KOMI = 7.5
LARGEST_SHORTFALL = 15.0  # points. A larger one comes of a lead too great for the score head
SPREADS = 0.2, 1.2  # in board sides: a teacher's spread grows with its lead, but the doubt does not
DOUBTFUL = 0.4  # of the swing, to each side of its middle: leads at which the fight decides
FAIR_KOMI_SHARE = 0.6  # of the other games, whose komi is moved into that range
STRAY_POLICY = 0.03  # for the teacher's choices beside an urgent move, or for a finished fight
QUIET_POLICY_WEIGHT = 0.3  # the twin's best move is only a guess at this position's


def twin_of(verdict: Verdict) -> Go:
    stones = verdict.twin
    if stones is None:
        stones = verdict.game.stones()
        stones.flat[np.flatnonzero(verdict.urgent)[:1]] = verdict.game.to_move
        stones = np.where((stones != 0) & (verdict.owners != 0), verdict.owners, stones)
    return set_up(breathing(stones), _twins_mover(verdict), TWIN_RULES, TWIN_KOMI)


def correct(row: Arrays, verdict: Verdict, turned: np.ndarray, random: np.random.Generator) -> None:
    """Turn the answers about a twin into labels for its position, and choose that one's komi.

    `row` holds views of one row of a batch, and `turned` says where each move is in it.
    """
    game, sign, points = verdict.game, verdict.game.to_move.sign, turned[:-1]
    decided = signs(verdict.owners).ravel()
    twins_sign = _twins_mover(verdict).sign
    elsewhere, shortfall = twins_sign * row["ownership"][points], _shortfall(row, twins_sign)
    row["ownership"][points] = sign * np.where(decided, decided, elsewhere)
    area = sign * float(row["ownership"].sum()) + shortfall
    _choose_komi(verdict, area, random)
    lead = area - _area_komi(game)
    spread = float(np.clip(row["score"][2], *np.multiply(SPREADS, game.points**0.5)))
    logit = LOGITS_PER_SPREAD * lead / spread
    win = (1 + np.tanh(sign * logit / 2)) / 2
    row["value"][:], row["score"][:] = (win, 1 - win, 0), (sign * lead, sign * lead, spread)
    if "komi_value" in row:
        row["komi_value"][:] = fill_in([Opinion(game.total_komi, logit, lead, spread)])
    row["policy"][turned] = _policy(verdict, row["policy"][turned])
    row["policy_weight"][...] = 1 if verdict.urgent.any() else QUIET_POLICY_WEIGHT


def _twins_mover(verdict: Verdict) -> Colour:
    """Return who moves in the twin, where a mover who had to answer has spent the turn."""
    return verdict.game.to_move.opponent if verdict.urgent.any() else verdict.game.to_move


def _shortfall(row: Arrays, sign: int) -> float:
    """Return Black's lead less Black's ownership, which overrates the turn on an open board."""
    gap = sign * float(row["score"][0] - row["ownership"].sum()) + TWIN_KOMI
    openness = 1 - float(np.square(row["ownership"]).mean())
    return openness * float(np.clip(gap, -LARGEST_SHORTFALL, LARGEST_SHORTFALL))


def _area_komi(game: Go) -> float:
    """Return the komi in area terms: territory is area less a point for each stone played."""
    played = game.position.stones_played
    is_territory = game.rules.scoring is Scoring.TERRITORY
    return game.total_komi + is_territory * int(played[Colour.BLACK] - played[Colour.WHITE])


def _choose_komi(verdict: Verdict, area: float, random: np.random.Generator) -> None:
    """Set the komi near the middle of the two results, where it does not give the answer away."""
    game, swing = verdict.game, 2 * verdict.stakes
    winner = verdict.defender if verdict.prey_lives else verdict.defender.opponent
    middle = area - _area_komi(game) - winner.sign * verdict.stakes
    if abs(middle) > DOUBTFUL * swing and random.random() < FAIR_KOMI_SHARE:
        shift = round(middle + random.uniform(-DOUBTFUL, DOUBTFUL) * swing)
        game.komi = np.clip(game.komi + shift, -MAX_KOMI, MAX_KOMI)


def _policy(verdict: Verdict, teachers: np.ndarray) -> np.ndarray:
    legal = verdict.game.legal_moves()
    fought, urgent = (np.append(mask, False) for mask in (verdict.owners != 0, verdict.urgent))
    elsewhere = _normalised((teachers + np.finfo(np.float32).eps) * (legal & ~fought))
    if urgent.any():
        return (1 - STRAY_POLICY) * _normalised(urgent) + STRAY_POLICY * elsewhere
    return _normalised(elsewhere + STRAY_POLICY * _normalised(legal & fought))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / (weights.sum() or 1)
