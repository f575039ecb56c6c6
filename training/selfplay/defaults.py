"""Settings that suit a game, an algorithm and the time at hand."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from training.core.config import (
    ENDLESS,
    Config,
    LossConfig,
    NetworkConfig,
    SelfPlayConfig,
    TrainingConfig,
)
from training.muzero.defaults import muzero_changes

UNSTATED_MINUTES = 240
GPU_CORES = 30  # a guess at how many cores a GPU is worth
GPU_BATCH_FACTOR = 4  # a step takes a GPU no longer for it
GAMES_IN_WINDOW = 250
RATING_PAUSE = 20  # games on each core between ratings, for each game against one opponent
FULL_SHARE = 0.25  # for AlphaZero, whose targets need many visits
SOLVED_HEX = 6  # on boards up to this size, exact knowledge would leave little to be learned

Changes = dict[str, dict[str, Any]]
HEX: Changes = {
    "network": {"features": "hex-stones", "heads": ["policy", "value", "ownership"]},
    "losses": {"value": 1.5},  # a blended target is less easily learned by heart
    "selfplay": {"td_lambda": 0.85, "played_out": 0.25},
}
# Where another network has a say, its opinions are no targets, and no reason to resign.
TO_THE_END: Changes = {"selfplay": {"td_lambda": 1.0, "played_out": 1.0}}
ALPHAGO: dict[str, Changes] = {
    # A policy gradient holds only for the policy that played, so nothing here may lag or linger.
    "alphago-policy": {
        "training": {"rate": 0.0005, "average": 0.0, "batch": 256},
        "selfplay": {
            "opponents": "pool",
            "knowledge": False,
            "window": 4_000,
            "window_growth": 0.0,
            "reuse": 0.5,
            "refresh_every": 1_000,
            "rating_visits": 1,
        },
    },
    "alphago-value": {
        "training": {"rate": 0.001, "batch": 32, "validate_every": 8_000},
        "selfplay": {"knowledge": False, "window": 100_000, "reuse": 4.0, "refresh_every": ENDLESS},
    },
}


class Scale(NamedTuple):
    effort: float  # the most that it suits
    layout: str
    channels: int
    visits: int  # the mean for a move
    parallel_games: int
    rating_games: int


# A game costs its moves times its points, so effort is core-minutes over the points squared.
# Five minutes on 5x5 are 0.008, thirty on 7x7 are 0.012, and a day on 9x9 is 0.22.
SCALES = (
    Scale(0.002, "RG", 16, 8, 32, 16),
    Scale(0.05, "RGR", 32, 16, 128, 32),
    Scale(1.0, "RRGRG", 48, 32, 128, 64),
    Scale(math.inf, "RRGRGR", 64, 64, 256, 128),
)
MUZERO_COST = 3  # how many times as much a position takes to learn from


def suited(
    asked: SelfPlayConfig, minutes: float | None, cores: int, on_gpu: bool = False
) -> Config:
    """Defaults for the game, size, algorithm and opponents of `asked`."""
    on_gpu = on_gpu and not asked.learns_dynamics  # a MuZero's games stay on the CPU
    cores = GPU_CORES if on_gpu else cores
    effort = (minutes or UNSTATED_MINUTES) * cores / asked.size**4
    effort /= MUZERO_COST if asked.learns_dynamics else 1
    config = _scaled(asked, next(scale for scale in SCALES if effort <= scale.effort), cores)
    if on_gpu:
        config = config.updated({"training": {"batch": GPU_BATCH_FACTOR * config.training.batch}})
    if asked.game.endswith("hex"):
        config = config.updated(HEX).updated({"selfplay": {"knowledge": asked.size > SOLVED_HEX}})
    if asked.opponents != "self" or asked.algorithm in ALPHAGO:
        config = config.updated(TO_THE_END).updated(ALPHAGO.get(asked.algorithm, {}))
    for changes in muzero_changes(config) if asked.learns_dynamics else ():
        config = config.updated(changes)
    return config


def _scaled(asked: SelfPlayConfig, scale: Scale, cores: int) -> Config:
    selfplay = _search(asked, scale)
    positions = asked.size**2 * selfplay.full_share  # in a game, roughly
    between_ratings = RATING_PAUSE * cores * scale.rating_games * positions * selfplay.reuse
    return Config(
        NetworkConfig(
            layout=scale.layout, channels=scale.channels, head_channels=max(16, scale.channels // 2)
        ),
        # The clock ends the run, so the rate has no end to fall towards. All batches have one
        # size, so the norms stay live, unless those of a network to start from are frozen.
        TrainingConfig(
            samples=ENDLESS,
            batch=min(scale.parallel_games * 2, 128),
            rate=0.006,
            slowdown=100_000,
            decay=0.0,
            freeze_norms=ENDLESS,
            checkpoint_minutes=1.0,
            validate_every=math.ceil(between_ratings),
        ),
        # One result labels every position of a game, so it is learned by heart if it weighs much.
        LossConfig(value=0.6, komi_value=0.6),
        selfplay=replace(selfplay, window=math.ceil(GAMES_IN_WINDOW * positions)),
    )


def _search(asked: SelfPlayConfig, scale: Scale) -> SelfPlayConfig:
    config = SelfPlayConfig(
        asked.game,
        asked.size,
        algorithm=asked.algorithm,
        parallel_games=scale.parallel_games,
        visits=scale.visits,
        fast_visits=scale.visits // 2,
        temperature_moves=asked.size,
        gumbel_moves=min(scale.visits // 2, 16),
        rating_games=scale.rating_games,
        rating_visits=scale.visits * 3 // 4,
    )
    if asked.algorithm == "alphazero":
        return replace(config, visits=4 * scale.visits, full_share=FULL_SHARE, reuse=6.0)
    return config
