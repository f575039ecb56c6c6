"""What makes each member of the family: they differ only in their search and in these settings."""

from collections.abc import Iterator
from typing import Any

from training.core.config import ENDLESS, Config
from training.environments.choosing import rulebook_of

Changes = dict[str, dict[str, Any]]

FAMILY: Changes = {
    "network": {"heads": ["policy", "value"]},
    "selfplay": {"knowledge": False, "refresh_every": 2_000},
}
# A step of the dynamics costs as much to train as a position, so three replace the paper's five.
BOARD: Changes = {"training": {"batch": 64}, "selfplay": {"reuse": 1.5}, "muzero": {"unroll": 3}}
ENVIRONMENT: Changes = {
    "network": {"features": "observation", "layout": "R", "channels": 64, "head_channels": 16},
    "training": {"batch": 128, "rate": 0.003, "average": 0.01, "validate_every": 40_000},
    "losses": {"value": 0.25, "turn": 0.0},
    "selfplay": {
        "parallel_games": 16,
        "visits": 16,
        "gumbel_moves": 8,
        "forced_playouts": 0.0,
        "temperature_moves": ENDLESS,
        "played_out": 1.0,
        "window": 50_000,
        "reuse": 4.0,
        "rating_games": 20,
        "rating_visits": 16,
    },
    # With the paper's 10 steps, CartPole is learned and then lost again.
    "muzero": {"discount": 0.997, "td_steps": 50},
}
GAMES: dict[str, Changes] = {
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
BOARD_CODES, ENVIRONMENT_CODES = 4, 32


def muzero_changes(config: Config) -> Iterator[Changes]:
    """To be applied in order, to what would suit AlphaZero's family."""
    selfplay = config.selfplay
    yield FAMILY
    if not selfplay.has_board:
        blank = rulebook_of(selfplay.game, selfplay.size, "").blank
        shape, actions = blank.inputs("").planes.shape, len(blank.legal_moves())
        yield ENVIRONMENT | {"model": {"observation": shape, "actions": actions}}
    else:
        yield BOARD
    if selfplay.has_board and selfplay.algorithm == "gumbel-muzero":
        visits = selfplay.fast_visits
        yield {"selfplay": {"visits": visits, "gumbel_moves": max(visits // 2, 2)}}
    yield GAMES.get(selfplay.game, {})
    if selfplay.algorithm == "efficientzero":
        yield EFFICIENT
    if selfplay.algorithm == "stochastic-muzero":
        yield {"model": {"chance_codes": BOARD_CODES if selfplay.has_board else ENVIRONMENT_CODES}}
