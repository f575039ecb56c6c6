"""The `rollouts` command, which fits Go's rollout policy to game records."""

from argparse import Namespace
from contextlib import closing

import numpy as np

from engine.errors import MiaiError
from engine.games.go.rollouts.policy import pack, unpack
from engine.storage import write_atomically
from training.commands.runs import open_run
from training.core.config import Config, TrainingConfig, read_changes
from training.core.hardware import Hardware
from training.core.run import Run
from training.core.trainer import Trainer
from training.data.corpus import Corpus, list_files
from training.data.rollouts import PlayedMoves, examples
from training.losses.heads import head_losses
from training.models.rollouts import RolloutPolicy

POLICY = "go.rollouts"
DEFAULTS = Config(
    training=TrainingConfig(
        samples=1_500_000,
        batch=1024,
        optimiser="adamw",
        rate=0.03,
        precision="fp32",
        validate_every=800_000,
    )
)


def run(options: Namespace) -> None:
    if options.start:
        raise MiaiError("a rollout policy cannot --start from another run")
    list_files(options.games + options.validation)  # so that a wrong path fails at once
    with (
        open_run(options, DEFAULTS, read_changes(options.config, options.set)) as (run, hardware),
        closing(Corpus(options.validation, run.folder / "validation.index")) as held_out,
        closing(Corpus(options.games, run.folder / "games.index")) as games,
    ):
        print(*games.summary(), sep="\n", flush=True)
        _train(run, hardware, games, held_out, options.minutes)


def _train(
    run: Run, hardware: Hardware, games: Corpus, held_out: Corpus, minutes: float | None
) -> None:
    settings = run.config.training
    source = PlayedMoves(games, settings.batch, settings.seed)
    losses = head_losses(run.config.losses, ["policy"])
    trainer = Trainer(RolloutPolicy(), source, losses, settings, hardware)

    def validate() -> dict[str, float]:
        weights = unpack(pack(trainer.average.table()))
        return {"same_move": predicted_share(weights, held_out)} if held_out.sizes else {}

    run.train(trainer, validate, minutes)
    write_atomically(run.folder / POLICY, pack(trainer.average.table()))
    print(f"wrote {run.folder / POLICY}")


def predicted_share(weights: np.ndarray, corpus: Corpus) -> float:
    """Measure how often the likeliest move was played, in the games of the commonest size."""
    size = max(corpus.sizes, key=corpus.sizes.__getitem__)
    right = turns = 0
    for number in range(corpus.sizes[size]):
        record = corpus.game(size, number)
        features = examples(record, np.arange(len(record.turns)))["planes"].numpy()
        guesses = weights[features].prod(axis=2).argmax(axis=1)
        right += int(np.count_nonzero(guesses == [move for _, move in record.turns]))
        turns += len(record.turns)
    return right / turns
