"""The standing of a match, for people and as JSON. Everything is from the first engine's side."""

import math
from collections import defaultdict
from typing import Any

from engine.games.colour import Colour
from engine.records.result import FORFEIT, TIME
from engine.tools.match import elo
from engine.tools.match.series import Match, Outcome

FORMAT = 1


class Standing:
    """The results of a match so far."""

    def __init__(self, match: Match) -> None:
        self._match, self.sprt = match, match.plan.sprt
        self.games: list[dict[str, Any]] = []
        self._games_per_opening = len(match.plan.colours)
        self._scores: dict[int, list[float]] = defaultdict(list)
        self._distinct: set[int] = set()
        self._seconds, self._moves = [0.0, 0.0], [0, 0]
        self._losses = {FORFEIT: [0, 0], TIME: [0, 0]}

    def add(self, outcome: Outcome, file: str | None = None) -> None:
        pairing, (result, note) = outcome.pairing, outcome.verdict
        self._scores[pairing.opening].append(outcome.score)
        self._distinct.add(hash((pairing.colour, pairing.game.start, *pairing.game.history)))
        for engine in range(len(self._moves)):
            self._seconds[engine] += outcome.seconds[engine]
            self._moves[engine] += outcome.moves[engine]
        if result and result.reason in self._losses:
            self._losses[result.reason][int(outcome.score)] += 1  # the second, if the first won
        self.games.append(
            {
                "number": pairing.number,
                "colour": pairing.colour.letter,
                "score": outcome.score,
                "result": str(result or "Void"),
                "moves": len(pairing.game.history),
                "note": note,
                "file": file,
            }
        )

    @property
    def accepted(self) -> str | None:
        """The hypothesis that the sequential test has settled on, if any."""
        return self.sprt.accepted(self._whole_pairs()) if self.sprt else None

    @property
    def estimate(self) -> elo.Estimate:
        return elo.estimate(list(self._scores.values()))

    def counts(self, colour: Colour | None = None) -> tuple[int, int, int]:
        """Count the wins, losses and draws, with one colour or with both."""
        scores = [g["score"] for g in self.games if colour is None or g["colour"] == colour.letter]
        return scores.count(1), scores.count(0), scores.count(0.5)

    def brief(self) -> str:
        text = f"{self._tally()}, Elo {self.estimate.elo:+.0f}"
        if self.sprt:
            text += f", LLR {self.sprt.log_likelihood_ratio(self._whole_pairs()):+.2f}"
        return text

    def text(self) -> str:
        if not self.games:
            return "No game was finished."
        estimate = self.estimate
        share = sum(game["score"] for game in self.games) / len(self.games)
        lines = [
            f"{' against '.join(self._match.names)}: {self._tally()} ({share:.1%})",
            f"As Black {self._tally(Colour.BLACK)}, as White {self._tally(Colour.WHITE)}",
            f"Elo {estimate.elo:+.0f}, 95% interval {estimate.low:+.0f} to {estimate.high:+.0f}",
        ]
        if self.sprt:
            lines.append(
                f"SPRT of {self.sprt.elo0:g} (H0) against {self.sprt.elo1:g} (H1): "
                f"{f'{self.accepted} accepted' if self.accepted else 'undecided'}, "
                f"LLR {self.sprt.log_likelihood_ratio(self._whole_pairs()):+.2f} "
                f"with bounds at +/-{self.sprt.bound:.2f}"
            )
        lines += [
            "{name}: {seconds_per_move:.2f} s a move, {forfeits} forfeited, "
            "{losses_on_time} lost on time".format(**engine)
            for engine in self._engines()
        ]
        if repeats := len(self.games) - len(self._distinct):
            lines.append(f"{repeats} of the games repeated another, so the interval is too narrow")
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        value, low, high = (x if math.isfinite(x) and self.games else None for x in self.estimate)
        wins, losses, draws = self.counts()
        sprt = self.sprt and self.sprt._asdict() | {
            "llr": self.sprt.log_likelihood_ratio(self._whole_pairs()),
            "bound": self.sprt.bound,
            "accepted": self.accepted,
        }
        return {
            "format": FORMAT,
            "engines": self._engines(),
            "games": len(self.games),
            "wins": wins,
            "losses": losses,
            "draws": draws,
            "repeats": len(self.games) - len(self._distinct),
            "elo": value,
            "elo_interval": [low, high],
            "sprt": sprt,
            "results": sorted(self.games, key=lambda game: game["number"]),
        }

    def _whole_pairs(self) -> elo.Pairs:
        return [pair for pair in self._scores.values() if len(pair) == self._games_per_opening]

    def _tally(self, colour: Colour | None = None) -> str:
        return "+{} -{} ={}".format(*self.counts(colour))

    def _engines(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "network": self._match.networks[engine],
                "seconds_per_move": self._seconds[engine] / max(self._moves[engine], 1),
                "forfeits": self._losses[FORFEIT][engine],
                "losses_on_time": self._losses[TIME][engine],
            }
            for engine, name in enumerate(self._match.names)
        ]
