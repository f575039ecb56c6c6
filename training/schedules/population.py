"""Population based training (Jaderberg et al. 2017), as Wu, Wei and Wu (2020) use it for AlphaZero.

All members learn from the same batches, each with its own learning rate and value weight. They
play each other, and a round robin decides who stays.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from engine.storage import write_atomically
from training.core.config import Config
from training.core.hardware import Hardware
from training.core.history import Curve, History, plot
from training.core.trainer import Loss, Model, Source, Trainer
from training.schedules.ratings import EloSchedule
from training.search.networks import Weights
from training.selfplay.actor import LEARNER, Matchups
from training.selfplay.arena import play_match

ROUNDS, PLOT = "population.json", "population.png"
PANELS = {"rate": "Learning rate", "value_weight": "Value weight"}


class Hyperparameters(NamedTuple):
    """What the members differ in."""

    rate: float
    value_weight: float


class Population(Trainer[Model]):
    """A trainer that steps all its `members`, which are in order of merit. It is the first."""

    def __init__(
        self,
        model: Model,
        source: Source,
        new_losses: Callable[[Model], list[Loss]],
        config: Config,
        hardware: Hardware,
    ) -> None:
        twins = [copy.deepcopy(model) for _ in range(config.population.size - 1)]
        super().__init__(model, source, new_losses(model), config.training, hardware)
        self._others = [Trainer(m, source, new_losses(m), config.training, hardware) for m in twins]
        self.members, self._population = [self, *self._others], config.population
        first = Hyperparameters(config.training.rate, config.losses.value)
        random = np.random.default_rng(config.training.seed)
        self._assign([first, *(self._perturbed(first, random) for _ in twins)])

    def step(self) -> dict[str, float]:
        batch = self.hardware.place(self.source.next_batch())
        for member in self._others:
            member.learn(batch)
        return self.learn(batch)

    def select(self, scores: Sequence[float], random: np.random.Generator) -> None:
        """Replace the worst by copies of the best, and perturb the copies' hyperparameters."""
        ranking = sorted(range(len(scores)), key=lambda member: -scores[member])
        count = max(int(self._population.replaced * len(ranking)), 1)
        parents = ranking[:-count] + ranking[:count]
        learned = copy.deepcopy([member.learned() for member in self.members])
        for member, parent in zip(self.members, parents, strict=True):
            member.load_learned(learned[parent])
        chosen = [self.hyperparameters[parent] for parent in parents]
        self._assign(chosen[:-count] + [self._perturbed(g, random) for g in chosen[-count:]])

    def state_dict(self) -> dict[str, Any]:
        others = [member.learned() for member in self._others]
        return super().state_dict() | {
            "others": others,
            "genes": list(map(list, self.hyperparameters)),
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore the members. New ones copy the best, but keep their own hyperparameters."""
        super().load_state_dict(state)
        others, chosen = (
            state.get("others", []),
            [Hyperparameters(*g) for g in state.get("genes", [])],
        )
        for number, member in enumerate(self._others):
            member.load_learned(others[number] if number < len(others) else state)
            member.steps, member.samples = self.steps, self.samples
        self._assign((chosen + self.hyperparameters[len(chosen) :])[: len(self.members)])

    def _perturbed(self, chosen: Hyperparameters, random: np.random.Generator) -> Hyperparameters:
        factors = random.choice(self._population.factors, len(chosen))
        return Hyperparameters(*(factors * chosen).tolist())

    def _assign(self, chosen: list[Hyperparameters]) -> None:
        self.hyperparameters = chosen
        for member, (rate, value_weight) in zip(self.members, chosen, strict=True):
            member.config = replace(member.config, rate=rate)
            member.losses = [
                loss._replace(weight=value_weight) if loss.name == "value" else loss
                for loss in member.losses
            ]


class PopulationSchedule(EloSchedule):
    """Pairs the members with each other, and selects among them at each rating."""

    trainer: Population

    def __post_init__(self) -> None:
        super().__post_init__()
        self._history = History(self.run.folder / ROUNDS, "rounds")
        self._rounds = self._history.read(lambda e: {k: e[k] for k in ("games", "score", *PANELS)})

    def matchups(self) -> Matchups:
        models = self._models()
        return Matchups(models, dict.fromkeys(combinations(models, 2), 1.0), frozenset(models))

    def rate(self) -> dict[str, float]:
        generations = self.ratings.generations
        is_rated = not generations or generations[-1].samples == self.trainer.samples
        if is_rated or not (scores := self._round_robin()):
            return {}
        chosen = zip(PANELS, zip(*self.trainer.hyperparameters, strict=True), strict=True)
        self._record({"games": self.replay.games, "score": scores} | dict(chosen))
        self.trainer.select(scores, self.random())
        return super().rate() | self.trainer.hyperparameters[0]._asdict()

    def _models(self) -> dict[str, Weights]:
        return {
            f"member {rank}" if rank else LEARNER: self.weights(member.average)
            for rank, member in enumerate(self.trainer.members)
        }

    def _round_robin(self) -> list[float] | None:
        """Return each member's mean score, or None if the run is interrupted."""
        networks = [self.load(model) for model in self._models().values()]
        config = replace(self.config, rating_games=self.run.config.population.games)
        totals, random, stop = np.zeros(len(networks)), self.random(), self.run.interrupted.is_set
        for one, other in combinations(range(len(networks)), 2):
            pair = networks[one], networks[other]
            if not (scores := play_match(self.environment, config, pair, random, stop)):
                return None
            totals[[one, other]] += np.mean(scores), 1 - np.mean(scores)
        return (totals / (len(networks) - 1)).tolist()

    def _record(self, entry: dict[str, Any]) -> None:
        self._rounds.append(entry)
        self._history.write(self._rounds)
        panels = {label: self._curves(name) for name, label in PANELS.items()}
        write_atomically(self.run.folder / PLOT, plot("Games of self-play", panels, "log"))

    def _curves(self, name: str) -> dict[str, Curve]:
        members = [(entry["games"], value) for entry in self._rounds for value in entry[name]]
        winners = [(e["games"], e[name][np.argmax(e["score"])]) for e in self._rounds]
        return {
            "Members": Curve(*np.transpose(members))._replace(style="."),
            "Winner of the round robin": Curve(*np.transpose(winners))._replace(style="-"),
        }
