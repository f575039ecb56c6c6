"""The coach of a population: its members play each other, and a round robin decides who stays."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from engine.storage import write_atomically
from training.core.plots import Curve, plot
from training.population import Population
from training.schedules.history import History
from training.schedules.rating import RatingCoach
from training.selfplay.arena import play_match
from training.selfplay.lineup import LEARNER, Lineup
from training.selfplay.loading import Weights

ROUNDS, PLOT = "population.json", "population.png"
PANELS = {"rate": "Learning rate", "value_weight": "Value weight"}


class PopulationCoach(RatingCoach):
    trainer: Population

    def __post_init__(self) -> None:
        super().__post_init__()
        self._history = History(self.run.folder / ROUNDS, "rounds")
        self._rounds = self._history.read(lambda e: {k: e[k] for k in ("games", "score", *PANELS)})

    def lineup(self) -> Lineup:
        models = self._models()
        return Lineup(models, dict.fromkeys(combinations(models, 2), 1.0), frozenset(models))

    def rate(self) -> dict[str, float]:
        generations = self.ladder.generations
        is_rated = not generations or generations[-1].samples == self.trainer.samples
        if is_rated or not (scores := self._round_robin()):
            return {}
        genes = zip(PANELS, zip(*self.trainer.genes, strict=True), strict=True)
        self._record({"games": self.source.games, "score": scores} | dict(genes))
        self.trainer.select(scores, self.random())
        return super().rate() | self.trainer.genes[0]._asdict()

    def _models(self) -> dict[str, Weights]:
        return {
            f"member {rank}" if rank else LEARNER: self.weights(member.average)
            for rank, member in enumerate(self.trainer.members)
        }

    def _round_robin(self) -> list[float] | None:
        """Each member's mean score, or None if the run is interrupted."""
        networks = [self.load(model) for model in self._models().values()]
        config = replace(self.config, rating_games=self.run.config.population.games)
        totals, random, stop = np.zeros(len(networks)), self.random(), self.run.interrupted.is_set
        for one, other in combinations(range(len(networks)), 2):
            pair = networks[one], networks[other]
            if not (scores := play_match(self.rulebook, config, pair, random, stop)):
                return None
            totals[[one, other]] += np.mean(scores), 1 - np.mean(scores)
        return (totals / (len(networks) - 1)).tolist()

    def _record(self, entry: dict[str, Any]) -> None:
        self._rounds.append(entry)
        self._history.write(self._rounds)
        panels = {label: self._curves(gene) for gene, label in PANELS.items()}
        write_atomically(self.run.folder / PLOT, plot("Games of self-play", panels, "log"))

    def _curves(self, gene: str) -> dict[str, Curve]:
        members = [(entry["games"], value) for entry in self._rounds for value in entry[gene]]
        winners = [(e["games"], e[gene][np.argmax(e["score"])]) for e in self._rounds]
        return {
            "Members": Curve(*np.transpose(members))._replace(style="."),
            "Winner of the round robin": Curve(*np.transpose(winners))._replace(style="-"),
        }
