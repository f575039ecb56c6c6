"""Settings that suit a board, an algorithm and the time at hand."""

import math
from dataclasses import replace
from typing import NamedTuple

from training.config import (
    ENDLESS,
    Config,
    LossConfig,
    NetworkConfig,
    SelfPlayConfig,
    TrainingConfig,
)

UNSTATED_MINUTES = 240
GPU_CORES = 30  # a guess at how many cores a GPU is worth
GAMES_IN_WINDOW = 250
RATING_PAUSE = 20  # games on each core between ratings, for each game against one opponent
FULL_SHARE = 0.25  # for AlphaZero, whose targets need many visits
SOLVED_HEX = 6  # on boards up to this size, exact knowledge would leave little to be learned
HEX = {
    "network": {"features": "hex-stones", "heads": ["policy", "value", "ownership"]},
    "losses": {"value": 1.5},  # a blended target is less easily learned by heart
    "selfplay": {"td_lambda": 0.85, "played_out": 0.25},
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


def suited(asked: SelfPlayConfig, minutes: float | None, cores: int) -> Config:
    """Defaults for the game, size and algorithm of `asked`."""
    points = asked.size**2
    effort = (minutes or UNSTATED_MINUTES) * cores / points**2
    scale = next(scale for scale in SCALES if effort <= scale.effort)
    selfplay = _search(asked, scale)
    positions = points * selfplay.full_share  # in a game, roughly
    between_ratings = RATING_PAUSE * cores * scale.rating_games * positions * selfplay.reuse
    config = Config(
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
    if asked.game == "hex":
        return config.updated(HEX).updated({"selfplay": {"knowledge": asked.size > SOLVED_HEX}})
    return config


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
