"""Population based training (Jaderberg et al. 2017), as Wu, Wei and Wu (2020) use it for AlphaZero.

All members learn from the same batches, each with its own learning rate and value weight.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from training.core.config import Config
from training.core.hardware import Hardware
from training.core.parts import Loss, Source
from training.core.trainer import Model, Trainer


class Genes(NamedTuple):
    rate: float
    value_weight: float


class Population(Trainer[Model]):
    """Its `members` are in order of merit. It is the first of them itself, so it stands for all."""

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
        first = Genes(config.training.rate, config.losses.value)
        random = np.random.default_rng(config.training.seed)
        self._express([first, *(self._perturbed(first, random) for _ in twins)])

    def step(self) -> dict[str, float]:
        batch = self.hardware.place(self.source.next_batch())
        for member in self._others:
            member.learn(batch)
        return self.learn(batch)

    def select(self, scores: Sequence[float], random: np.random.Generator) -> None:
        """Truncation: the worst give way to copies of the best, whose genes are then perturbed."""
        ranking = sorted(range(len(scores)), key=lambda member: -scores[member])
        count = max(int(self._population.replaced * len(ranking)), 1)
        parents = ranking[:-count] + ranking[:count]
        learned = copy.deepcopy([member.learned() for member in self.members])
        for member, parent in zip(self.members, parents, strict=True):
            member.become(learned[parent])
        genes = [self.genes[parent] for parent in parents]
        self._express(genes[:-count] + [self._perturbed(g, random) for g in genes[-count:]])

    def state_dict(self) -> dict[str, Any]:
        others = [member.learned() for member in self._others]
        return super().state_dict() | {"others": others, "genes": list(map(list, self.genes))}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Members that the state lacks begin as copies of its best, but keep their own genes."""
        super().load_state_dict(state)
        others, genes = state.get("others", []), [Genes(*g) for g in state.get("genes", [])]
        for number, member in enumerate(self._others):
            member.become(others[number] if number < len(others) else state)
            member.steps, member.samples = self.steps, self.samples
        self._express((genes + self.genes[len(genes) :])[: len(self.members)])

    def _perturbed(self, genes: Genes, random: np.random.Generator) -> Genes:
        factors = random.choice(self._population.factors, len(genes))
        return Genes(*(factors * genes).tolist())

    def _express(self, genes: list[Genes]) -> None:
        self.genes = genes
        for member, (rate, value_weight) in zip(self.members, genes, strict=True):
            member.config = replace(member.config, rate=rate)
            member.losses = [
                loss._replace(weight=value_weight) if loss.name == "value" else loss
                for loss in member.losses
            ]
