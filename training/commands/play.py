"""The `play` command: episodes by a trained MuZero, beside the scores of others."""

import io
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from engine.errors import MiaiError
from engine.networks.dynamics import LearnedModel
from engine.storage import write_atomically
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.core.hardware import Hardware
from training.core.run import CHECKPOINT
from training.environments.catalogue import check_confirmed, environment_of
from training.environments.environment import Environment
from training.models.building import trained_model
from training.models.export import to_onnx
from training.models.muzero.model import MuZero
from training.search.networks import LiveModel
from training.selfplay.arena import play_alone

ATARI_FRAMES = 108_000  # half an hour, where the benchmark ends an episode
RESAMPLES, INTERVAL = 2_000, (2.5, 97.5)  # of the bootstrap; and percentiles
MOST_PICTURES, PICTURE_SIDE, PICTURE_MILLISECONDS = 3_000, 320, 70


def run(options: Namespace) -> None:
    checkpoint = Checkpoint.load(options.run / CHECKPOINT if options.run.is_dir() else options.run)
    config, model = _settings(checkpoint, options), trained_model(checkpoint)
    assert isinstance(model, MuZero)
    environment, hardware = environment_of(config, 0), Hardware.choose(options.device, "fp32")
    player = LiveModel(model, hardware.device) if hardware.is_gpu else LearnedModel(to_onnx(model))
    print(
        f"playing {options.episodes:,} episodes of {checkpoint.config.selfplay.game}, "
        f"with {config.selfplay.rating_visits} visits for each action",
        flush=True,
    )
    pictures: list[Image.Image] = []

    def watch(game: Any) -> None:
        if options.animation and len(pictures) < MOST_PICTURES:
            pictures.append(_scaled(game.simulator.picture()))

    random = np.random.default_rng(options.seed)
    returns = play_alone(environment, config.selfplay, player, random, watch=watch) or []
    print(f"mean return       {_mean(returns)}", flush=True)
    print(f"at random         {_mean([_at_random(environment, random) for _ in returns])}")
    if baselines := getattr(environment.blank.simulator, "baselines", None):
        by_chance, human = baselines
        normalised = [(each - by_chance) / (human - by_chance) for each in returns]
        print(f"published         random {by_chance:,}, human {human:,}")
        print(f"human-normalised  {_mean(normalised, digits=3)}")
    if options.animation:
        _save(pictures, options.animation)


def _settings(checkpoint: Checkpoint, options: Namespace) -> Config:
    """Return the run's settings, changed to play whole episodes as the options ask."""
    config, selfplay = checkpoint.config, checkpoint.config.selfplay
    if checkpoint.command != "selfplay" or selfplay.has_board:
        raise MiaiError("this network plays a board game: give its ONNX file to miai --weights")
    check_confirmed(selfplay, options.game)
    if options.animation and not selfplay.gym_name:
        raise MiaiError(f"{selfplay.game} has no pictures to animate")
    if options.animation and not options.animation.parent.is_dir():
        raise MiaiError(f"cannot write {options.animation}: there is no such folder")
    selfplay = replace(
        selfplay,
        game=selfplay.game + (",render_mode=rgb_array" if options.animation else ""),
        rating_games=options.episodes,
        rating_visits=options.visits or selfplay.rating_visits,
    )
    return replace(config, selfplay=selfplay, atari=replace(config.atari, steps=ATARI_FRAMES))


def _at_random(environment: Environment, random: np.random.Generator) -> float:
    game = environment.start(environment.draw_terms(random))
    while not environment.has_ended(game):
        game.play(int(random.choice(np.flatnonzero(game.legal_moves()))))
    return environment.outcome(game).score or 0.0


def _mean(returns: list[float], digits: int = 1) -> str:
    """Write a mean with its 95% interval, by the bootstrap, since returns are seldom normal."""
    means = np.random.default_rng(0).choice(returns, (RESAMPLES, len(returns))).mean(1)
    mean, low, high = (
        f"{x:,.{digits}f}" for x in (np.mean(returns), *np.percentile(means, INTERVAL))
    )
    return f"{mean} (95% interval: {low} to {high})"


def _scaled(picture: np.ndarray) -> Image.Image:
    image = Image.fromarray(picture)
    scale = PICTURE_SIDE / max(image.size)
    scale = int(scale) or scale  # a small picture grows by whole pixels
    size = round(scale * image.width), round(scale * image.height)
    return image.resize(size, Image.Resampling.BOX).quantize(method=Image.Quantize.FASTOCTREE)


def _save(pictures: list[Image.Image], path: Path) -> None:
    first, *others = pictures
    file = io.BytesIO()
    first.save(
        file, "GIF", save_all=True, append_images=others, duration=PICTURE_MILLISECONDS, loop=0
    )
    try:
        write_atomically(path, file.getvalue())
    except OSError as error:
        raise MiaiError(f"cannot write {path}: {error.strerror}") from None
    print(f"wrote {path}")
