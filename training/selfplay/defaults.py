"""Settings that suit a game, an algorithm and the time at hand.

The members of the MuZero family differ only in their search and in these settings.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from engine.games.table import game_class
from training.core.config import (
    ENDLESS,
    Config,
    LossConfig,
    NetworkConfig,
    SelfPlayConfig,
    TrainingConfig,
)

UNSTATED_MINUTES = 240
GPU_CORES = 30  # a guess at how many cores a GPU is worth
GPU_BATCH_FACTOR = 4  # a step takes a GPU no longer for it
GAMES_IN_WINDOW = 250
RATING_PAUSE = 20  # games on each core between ratings, for each game against one opponent
LIVE_NORM_SAMPLES = 20_000  # over 150 steps, in which the norms' statistics settle
FULL_SHARE = 0.25  # for AlphaZero, whose targets need many visits
SOLVED_HEX = 6  # on boards up to this size, exact knowledge would leave little to be learned
TD_LAMBDA = 0.85
BLENDED_VALUE_WEIGHT = 1.5  # a blended target is less easily learned by heart than a result

Changes = dict[str, dict[str, Any]]
HEX: Changes = {
    "network": {"features": "hex-stones", "heads": ["policy", "value", "ownership"]},
    "losses": {"value": BLENDED_VALUE_WEIGHT},
    "selfplay": {"td_lambda": TD_LAMBDA, "played_out": 0.25},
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

MUZERO: Changes = {
    "network": {"heads": ["policy", "value"]},
    "selfplay": {"knowledge": False, "refresh_every": 2_000},
}
# A step of the dynamics costs as much to train as a position, so three replace the paper's five.
BOARD: Changes = {"training": {"batch": 64}, "selfplay": {"reuse": 1.5}, "muzero": {"unroll": 3}}
ENVIRONMENT: Changes = {
    "network": {"features": "observation", "layout": "R", "channels": 64, "head_channels": 16},
    "training": {"batch": 128, "rate": 0.003, "average": 0.01, "validate_every": 40_000},
    "losses": {"value": 0.25},
    "selfplay": {
        "parallel_games": 16,
        "visits": 16,
        "gumbel_moves": 8,
        "forced_playouts": 0.0,
        "temperature_moves": ENDLESS,
        "played_out": 1.0,
        "piece": 1_000,
        "window": 50_000,
        "reuse": 4.0,
        "rating_games": 20,
        "rating_visits": 16,
    },
    # With the paper's 10 steps, CartPole is learned and then lost again.
    "muzero": {"discount": 0.997, "td_steps": 50},
}
BY_GAME: dict[str, Changes] = {
    "random-turn-hex": {"selfplay": {"played_out": 1.0}},  # luck can turn any game
    "go": {"network": {"features": "stone-history"}},
    "2048": {
        "network": {"channels": 128},
        "selfplay": {"parallel_games": 64, "reuse": 1.0, "temperature_moves": 0},
        "model": {"support": 150},
        "muzero": {"discount": 0.999, "td_steps": 10},
    },
}
EFFICIENT: Changes = {
    "losses": {"consistency": 2.0},
    "model": {"value_prefix": 5},
    "muzero": {"td_steps": 5, "off_policy": 30_000, "reanalyze": 0.1},
}
EFFICIENT_ENVIRONMENT: Changes = {
    "selfplay": {"cools": True},
    "model": {"projection": 128},
    "muzero": {"even_steps": True, "priority": 0.6, "reanalyze": 0.99},
}
ATARI_STEPS, ATARI_RATINGS = 100_000, 10
# EfficientZero's sizes, but for its classes of returns: clipped rewards need no more than we have.
ATARI_ON_A_GPU: Changes = {
    "network": {"layout": "RRRR", "channels": 64},
    "training": {"batch": 256, "rate": 0.001, "slowdown": 0, "decay": 0.2, "average": 0.002},
    "selfplay": {
        "parallel_games": 4,
        "visits": 50,
        "gumbel_moves": 16,
        "piece": 400,
        "window": ATARI_STEPS,
        "reuse": 300.0,
        "refresh_every": 25_600,
        "rating_games": 32,
        "rating_visits": 50,
    },
    "model": {"halvings": 4, "memory": 512},
    "muzero": {"discount": 0.997**4, "td_steps": 5},
}
ATARI_ON_A_CPU: Changes = {
    "network": {"layout": "R", "channels": 32},
    "training": {"batch": 64, "slowdown": 0, "decay": 0.2},
    "selfplay": {
        "parallel_games": 8,
        "piece": 100,
        "window": ATARI_STEPS,
        "rating_games": 8,
    },
    "model": {"halvings": 3, "memory": 64},
    "muzero": {"discount": 0.997**4, "td_steps": 5},
    "atari": {"screen": 48, "colour": False},
}
EFFICIENT_ATARI_ON_A_GPU: Changes = {"model": {"projection": 1_024}, "muzero": {"shift": 4}}
EFFICIENT_ATARI_ON_A_CPU: Changes = {"muzero": {"shift": 2, "reanalyze": 0.1}}
BOARD_CODES, ENVIRONMENT_CODES = 4, 32


class Scale(NamedTuple):
    """The size of a network and its searches."""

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
    """Return the defaults for the game, size, algorithm and opponents of `asked`."""
    on_gpu = on_gpu and (asked.is_atari or not asked.learns_dynamics)  # as the games must be too
    cores = GPU_CORES if on_gpu else cores
    effort = (minutes or UNSTATED_MINUTES) * cores / asked.size**4
    effort /= MUZERO_COST if asked.learns_dynamics else 1
    config = _scaled(asked, next(scale for scale in SCALES if effort <= scale.effort), cores)
    if on_gpu:
        config = config.updated({"training": {"batch": GPU_BATCH_FACTOR * config.training.batch}})
    if asked.has_board:
        config = config.updated(_board_changes(asked))
    if asked.opponents != "self" or asked.algorithm in ALPHAGO:
        config = config.updated(TO_THE_END).updated(ALPHAGO.get(asked.algorithm, {}))
    for changes in _muzero_changes(config.selfplay, on_gpu) if asked.learns_dynamics else ():
        config = config.updated(changes)
    if asked.is_atari:
        samples = round(ATARI_STEPS * config.selfplay.reuse)
        length = {"samples": samples, "validate_every": samples // ATARI_RATINGS}
        config = config.updated({"training": length})
    return config


def usual_size(asked: SelfPlayConfig) -> int:
    """Return the board for a run that names none. Go's and Hex's own are too large to begin on."""
    is_large = not asked.has_board or asked.board_game in ("go", "hex")
    return SelfPlayConfig.size if is_large else game_class(asked.game).sizes[0]


def with_norms_frozen_in_time(config: Config) -> Config:
    """Make sure that a run of several sizes freezes its norms, since only then does it mix them."""
    if config.selfplay.sizes and config.training.freeze_norms in (0, ENDLESS):
        return config.updated({"training": {"freeze_norms": LIVE_NORM_SAMPLES}})
    return config


def _scaled(asked: SelfPlayConfig, scale: Scale, cores: int) -> Config:
    selfplay = _search(asked, scale)
    positions = asked.size**2 * selfplay.full_share  # in a game, roughly
    between_ratings = RATING_PAUSE * cores * scale.rating_games * positions * selfplay.reuse
    return Config(
        NetworkConfig(
            layout=scale.layout, channels=scale.channels, head_channels=max(16, scale.channels // 2)
        ),
        # The clock ends the run, so the rate has no end to fall towards. With one board size
        # the norms stay live, unless those of a network to start from are frozen.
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


def _board_changes(asked: SelfPlayConfig) -> Changes:
    if asked.board_game == "go":
        return {}
    if asked.board_game == "hex":
        return HEX | {"selfplay": HEX["selfplay"] | {"knowledge": asked.size > SOLVED_HEX}}
    kind = game_class(asked.game)
    heads = ["policy", "value", *["score"] * kind.has_score, "ownership"]
    return {
        "network": {"game": kind.name, "features": next(iter(kind.feature_sets)), "heads": heads},
        "losses": {"value": BLENDED_VALUE_WEIGHT},
        "selfplay": {"td_lambda": TD_LAMBDA},
    }


def _muzero_changes(selfplay: SelfPlayConfig, on_gpu: bool) -> Iterator[Changes]:
    """Yield changes to apply in order to what would suit AlphaZero's family."""
    yield MUZERO
    yield BOARD if selfplay.has_board else ENVIRONMENT
    if selfplay.has_board and selfplay.algorithm == "gumbel-muzero":
        visits = selfplay.fast_visits
        yield {"selfplay": {"visits": visits, "gumbel_moves": max(visits // 2, 2)}}
    yield BY_GAME.get(selfplay.game, {})
    if selfplay.is_atari:
        yield ATARI_ON_A_GPU if on_gpu else ATARI_ON_A_CPU
    if selfplay.algorithm == "efficientzero":
        yield EFFICIENT
        if not selfplay.has_board:
            yield EFFICIENT_ENVIRONMENT
        if selfplay.is_atari:
            yield EFFICIENT_ATARI_ON_A_GPU if on_gpu else EFFICIENT_ATARI_ON_A_CPU
    if selfplay.algorithm == "stochastic-muzero":
        yield {"model": {"chance_codes": BOARD_CODES if selfplay.has_board else ENVIRONMENT_CODES}}
