"""The commands that learn from records or a teacher, and those that export and evaluate."""

import math
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import torch

from engine.errors import MiaiError
from engine.networks.choices import usual_cpu_threads
from engine.networks.files import WeightsFile
from engine.networks.loading import silent
from engine.networks.network import DeviceError
from engine.storage import write_atomically
from training.commands.runs import new_network, new_trainer, open_run, trained_sizes, wants_gpu
from training.core.checkpoint import Checkpoint
from training.core.config import (
    HEADS,
    Config,
    DistillConfig,
    LossConfig,
    NetworkConfig,
    TrainingConfig,
    read_changes,
)
from training.core.hardware import Hardware
from training.core.run import CHECKPOINT, Run
from training.core.trainer import Loss, Source, Trainer
from training.data import evaluation
from training.data.batches import Arrays
from training.data.corpus import Corpus, list_files
from training.data.supervision import Supervision
from training.data.teacher import FEATURE_MAPS, CpuTeacher, GpuTeacher, Teacher
from training.distillation.components import Components
from training.distillation.pool import ReplayPool
from training.distillation.source import Distillation, searched_positions
from training.distillation.student import Weights
from training.distillation.workers import ParallelDistillation
from training.losses.heads import FeatureMatching, head_losses
from training.models.building import trained_model
from training.models.network import PolicyValueNetwork

LEAST_ROWS_OF_THREAD = 16  # with fewer, Python's share of a step is too large
# Between its kernels, a thread waits this long for one that is running Python: by default, 0.005.
SWITCH_SECONDS = 0.0002

# A record does not say who owned each point, and its one result is a noisy label for the value.
SUPERVISED_DEFAULTS = Config(
    network=NetworkConfig(heads=tuple(head for head in HEADS if head != "ownership")),
    losses=LossConfig(value=0.25, score=0.1, komi_value=0.25),
)
# Launching a step's kernels takes as long for 32 positions as for 1,024. The run has as many steps.
GPU_DISTILL_DEFAULTS = Config(
    training=TrainingConfig(
        samples=32_000_000,
        batch=1_024,
        warmup=64_000,
        freeze_norms=400_000,
        validate_every=1_600_000,
    ),
    distill=DistillConfig(parallel_games=4_096),
)


def supervised(options: Namespace) -> None:
    with _open_run(options, SUPERVISED_DEFAULTS) as (run, hardware):
        features, settings = run.config.network.features, run.config.training
        network = new_network(run)
        labelled = [head for head in network.config.heads if head != "ownership"]
        with _corpus(options.validation, run.folder / "validation.index") as held_out:
            stream = Supervision(held_out, features, evaluation.BATCH, evaluation.SEED)
            starts = range(0, settings.validation_positions, evaluation.BATCH)
            validation = [stream.next_arrays() for _ in starts if held_out.sizes]
        with _corpus(options.games, run.folder / "games.index") as games:
            source = Supervision(games, features, settings.batch, settings.seed)
            losses = head_losses(run.config.losses, labelled)
            trainer = new_trainer(run, hardware, network, source, losses)
            _train(run, trainer, validation, options.minutes)


def distill(options: Namespace) -> None:
    with _open_run(options, _distill_defaults(options)) as (run, hardware), ExitStack() as opened:
        config, network = run.config, new_network(run)
        maps = [name for name in FEATURE_MAPS if getattr(config.losses, name)]
        prefetch = hardware.is_gpu or torch.get_num_threads() > 1
        threads = _threads_of_step(config, hardware)
        teacher = _open_teacher(options.teacher, config, hardware, maps, threads > 1)
        _check_teacher(teacher, config)
        losses = head_losses(config.losses, config.network.heads)
        losses += _matching_losses(run, network, teacher, maps)
        if not options.games:
            print("there are no --games, so every position will be generated")
        validation = _teacher_validation(options, run, teacher)
        games = opened.enter_context(_corpus(options.games, run.folder / "games.index"))
        weights = (
            _exporting(network, lambda: trainer.average) if config.distill.runs_student else None
        )
        source: Source
        if isinstance(teacher, GpuTeacher):
            cores = options.threads or usual_cpu_threads()
            source = opened.enter_context(
                closing(ParallelDistillation(config, teacher, games, cores, run.charge, weights))
            )
            torch.set_num_threads(1)  # idle ones would spin on the workers' cores
            sys.setswitchinterval(SWITCH_SECONDS)
            for side in config.distill.sizes:
                teacher.capture(side, config.training.compile and side == config.distill.sizes[0])
            prefetch = hardware.is_thread_safe
            print(
                f"teaching on {teacher.device} in {teacher.precision}, "
                f"in batches of {config.training.batch:,}; workers: {len(source.workers)}"
            )
        else:
            source = Distillation(config, teacher, games, weights)
        if config.distill.components:
            source = Components(source, teacher.map_channels, config.distill.components)
        if config.distill.has_pool:
            source = ReplayPool(source, config)
        trainer = new_trainer(run, hardware, network, source, losses, threads)
        trainer.capture(config.distill.sizes)
        _train(run, trainer, validation, options.minutes, prefetch)


def export(options: Namespace) -> None:
    from training.models.export import to_onnx

    path = options.checkpoint / CHECKPOINT if options.checkpoint.is_dir() else options.checkpoint
    checkpoint = Checkpoint.load(path)
    if options.output.exists() and options.output.samefile(path):
        raise MiaiError(f"cannot write {options.output}: it is the checkpoint itself")
    contents = to_onnx(
        trained_model(checkpoint), options.name or options.output.stem, trained_sizes(checkpoint)
    )
    try:
        write_atomically(options.output, contents)
    except OSError as error:
        raise MiaiError(f"cannot write {options.output}: {error.strerror}") from None
    print(
        f"wrote {options.output}: {len(contents) / 1e6:.1f} MB, trained on "
        f"{checkpoint.total_samples:,} samples in {checkpoint.cpu_seconds / 3600:.2f} CPU hours"
    )


def evaluate(options: Namespace) -> None:
    student, teacher = CpuTeacher(options.weights), CpuTeacher(options.teacher)
    with (
        tempfile.TemporaryDirectory() as folder,
        _corpus(options.games, Path(folder, "i")) as games,
    ):
        positions = evaluation.held_out_positions(games, options.positions)
        figures = evaluation.compare(student, teacher, positions)
        if options.searched:
            model, features = WeightsFile(options.weights, silent).model, student.contract.features
            stream = searched_positions(model, features, teacher, games, evaluation.BATCH)
            batches = islice(stream, math.ceil(options.positions / evaluation.BATCH))
            own = evaluation.means(evaluation.errors(student.answer(b), b) for b in batches)
            figures |= {f"searched_{name}": figure for name, figure in own.items()}
        for name, figure in figures.items():
            print(f"{name:25}{figure:8.4f}")


def _open_run(options: Namespace, defaults: Config) -> AbstractContextManager[tuple[Run, Hardware]]:
    changes = read_changes(options.config, options.set)
    list_files(options.games + options.validation)  # so that a wrong path fails at once
    return open_run(options, defaults, changes)


@contextmanager
def _corpus(paths: Sequence[Path], index: Path) -> Iterator[Corpus]:
    with closing(Corpus(paths, index)) as corpus:
        if paths:
            print(*corpus.summary(), sep="\n", flush=True)
        yield corpus


def _distill_defaults(options: Namespace) -> Config:
    """Choose a GPU's defaults, unless the run names its own batch, which they would not suit."""
    training = read_changes(options.config, options.set).get("training")
    names_batch = isinstance(training, dict) and "batch" in training
    return GPU_DISTILL_DEFAULTS if wants_gpu(options) and not names_batch else Config()


def _threads_of_step(config: Config, hardware: Hardware) -> int:
    """Count the threads that share out a batch. Only in int16, whose kernels use one each."""
    if hardware.precision != "int16":
        return 1
    return max(min(torch.get_num_threads(), config.training.batch // LEAST_ROWS_OF_THREAD), 1)


def _open_teacher(
    path: Path, config: Config, hardware: Hardware, maps: Sequence[str], is_shared_out: bool
) -> Teacher:
    precision, threads = config.distill.teacher_precision, torch.get_num_threads()
    if hardware.is_gpu:
        try:
            return GpuTeacher(path, precision, maps, hardware.device, config.training.batch)
        except DeviceError as error:
            print(f"the teacher stays on the CPU, as {error}")
    elif is_shared_out:
        torch.set_num_threads(1)  # every core has a part of the batch already
        sys.setswitchinterval(SWITCH_SECONDS)
    elif threads > 1:
        # Small batches keep few cores busy, so the teacher and the student each get their own.
        torch.set_num_threads(threads - threads // 2)
        threads //= 2
    return CpuTeacher(path, precision, maps, threads)


def _matching_losses(
    run: Run, network: PolicyValueNetwork, teacher: Teacher, maps: Sequence[str]
) -> Iterator[Loss]:
    for name in maps:
        if name not in teacher.map_channels:
            print(f"the teacher has no {name} to match, so that loss is left out")
            continue
        channels = teacher.map_channels[name]
        channels = min(channels, run.config.distill.components or channels)
        matching = FeatureMatching(name, network.map_channels[name], channels)
        if run.start:  # whose teacher may have been another
            matching.fit_at_next_batch()
        yield Loss(name, getattr(run.config.losses, name), matching, run.config.losses.fade)


def _exporting(network: PolicyValueNetwork, latest: Callable[[], PolicyValueNetwork]) -> Weights:
    """Trace `network` now, so that the `latest` of its shape can be written in a moment."""
    from training.models.export import Exporter

    exporter = Exporter(network)
    return lambda: exporter.unchecked(latest())


def _check_teacher(teacher: Teacher, config: Config) -> None:
    contract = teacher.contract
    from_score = ("komi_value", "uncertainty") if "score" in contract.heads else ()
    taught = {*contract.heads, *from_score}
    if missing := [head for head in config.network.heads if head not in taught]:
        raise MiaiError(f"the teacher cannot label {', '.join(missing)}: change network.heads")
    for size in config.distill.sizes:
        if not contract.plays(size, size):
            raise MiaiError(f"the teacher does not play {size}x{size}: change distill.sizes")


def _teacher_validation(options: Namespace, run: Run, teacher: Teacher) -> list[Arrays]:
    """Have the teacher label held-out positions, at full precision."""
    if not options.validation:
        return []
    config = run.config
    if isinstance(teacher, GpuTeacher):
        teacher = GpuTeacher(options.teacher, "fp32", (), teacher.device, evaluation.BATCH)
    else:
        teacher = CpuTeacher(options.teacher)
    with _corpus(options.validation, run.folder / "validation.index") as games:
        positions = evaluation.held_out_positions(games, config.training.validation_positions)
        return [
            views.inputs(config.network.features) | teacher.evaluate(views) for views in positions
        ]


def _train(
    run: Run,
    trainer: Trainer[PolicyValueNetwork],
    validation: list[Arrays],
    minutes: float | None,
    prefetch: bool = False,
) -> None:
    validate = partial(evaluation.validate, trainer.average, validation, trainer.hardware)
    run.train(trainer, validate, minutes, prefetch=prefetch)
