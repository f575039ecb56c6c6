"""What happens between the trainer's steps: new weights for the games, ratings and the gate."""

from collections.abc import Callable

import numpy as np

from engine.networks.network import Network
from engine.storage import write_atomically
from training.export import Exporter
from training.models.network import PolicyValueNetwork
from training.run import Run
from training.selfplay.arena import play_match
from training.selfplay.ladder import Generation, Ladder, Match
from training.selfplay.mixture import Mixture
from training.selfplay.rulebook import Rulebook
from training.trainer import Trainer

BEST = "best.onnx"


class Coach:
    """Without a gate, the games use the latest averaged weights. With one, they use the best."""

    def __init__(
        self,
        run: Run,
        trainer: Trainer[PolicyValueNetwork],
        source: Mixture,
        rulebook: Rulebook,
        load: Callable[[bytes], Network],
    ) -> None:
        self._run, self._trainer, self._source = run, trainer, source
        self._rulebook, self._load, self._config = rulebook, load, run.config.selfplay
        self._ladder = Ladder(run.folder)
        self._exporter = Exporter(trainer.average)
        self._refreshed: int | None = None  # the samples behind the weights in use

    def train(self, minutes: float | None) -> None:
        self._run.train(self._trainer, self._rate, minutes, self._prepare)
        self._write_best()
        print(f"wrote {self._run.folder / BEST}")

    def _prepare(self) -> bool:
        samples = self._trainer.samples
        if self._refreshed is None:  # only now has a resumed run got its weights
            self._write_best()
            self._refresh()
        elif not self._config.gate and samples >= self._refreshed + self._config.refresh_every:
            self._refresh()
        return self._source.prepare()

    def _refresh(self) -> None:
        self._refreshed = self._trainer.samples
        if self._config.gate:
            self._source.use(self._generation(self._ladder.best))
        else:
            self._source.use(self._load(self._exporter.unchecked(self._trainer.average)))

    def _rate(self) -> dict[str, float]:
        """Make the averaged weights a generation, and play it against earlier ones."""
        ladder, samples, figures = self._ladder, self._trainer.samples, self._source.figures()
        if not ladder.generations or samples == ladder.generations[-1].samples:
            return figures
        model, matches = self._export(), []
        random = np.random.default_rng([self._run.config.training.seed, samples])
        for opponent in ladder.opponents():
            networks = self._load(model), self._generation(opponent)
            stop = self._run.interrupted.is_set
            if not (scores := play_match(self._rulebook, self._config, networks, random, stop)):
                return figures
            matches.append(Match(opponent, len(scores), sum(scores)))
        score = matches[0].points / matches[0].games
        promoted = score >= self._config.gate
        elo = ladder.add(model, Generation(int(figures["games"]), samples, matches, promoted))
        if promoted:
            write_atomically(self._run.folder / BEST, model)
            self._refresh()
        return {"elo": round(elo), "against_best": score} | figures

    def _write_best(self) -> None:
        ladder = self._ladder
        if not ladder.generations:
            games = int(self._source.figures()["games"])
            ladder.add(self._export(), Generation(games, self._trainer.samples, [], promoted=True))
        model = ladder.path(ladder.best).read_bytes() if self._config.gate else self._export()
        write_atomically(self._run.folder / BEST, model)

    def _export(self) -> bytes:
        config = self._config
        name = f"{config.algorithm}-{config.size}x{config.size}-s{self._trainer.samples}"
        return self._exporter.checked(self._trainer.average, name)

    def _generation(self, number: int) -> Network:
        return self._load(self._ladder.path(number).read_bytes())
