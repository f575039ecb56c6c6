"""Which coach a run needs, and which settings cannot go together."""

from engine.errors import MiaiError
from training.core.config import EXPLOITERS, MUZEROS, Config
from training.schedules.alphago import ValueCoach
from training.schedules.coach import Coach
from training.schedules.league import LeagueCoach
from training.schedules.population import PopulationCoach
from training.schedules.random_turn import RandomTurnCoach
from training.schedules.rating import RatingCoach
from training.schedules.returns import ReturnCoach


def coach_for(config: Config) -> type[Coach]:
    selfplay = config.selfplay
    reasons: dict[str, tuple[bool, type[Coach]]] = {
        f"the game {selfplay.game}": (
            selfplay.game not in ("go", "hex"),
            RandomTurnCoach if selfplay.has_board else ReturnCoach,
        ),
        "a population": (config.population.size > 1, PopulationCoach),
        f"the opponents {selfplay.opponents!r}": (selfplay.opponents != "self", LeagueCoach),
        "alphago-value": (selfplay.algorithm == "alphago-value", ValueCoach),
    }
    needed = {reason: coach for reason, (applies, coach) in reasons.items() if applies}
    if len(needed) > 1:
        raise MiaiError(f"{' and '.join(needed)} cannot be used together")
    coach = next(iter(needed.values()), RatingCoach)
    _check(config, coach)
    return coach


def _check(config: Config, coach: type[Coach]) -> None:
    selfplay = config.selfplay
    if coach in (RandomTurnCoach, ReturnCoach) and not selfplay.learns_dynamics:
        raise MiaiError(
            f"{selfplay.game} needs an algorithm that learns its rules: {', '.join(MUZEROS)}"
        )
    if selfplay.opponents in EXPLOITERS and not selfplay.against:
        raise MiaiError("an exploiter needs a network or a run to play --against")
    if selfplay.against and coach not in (LeagueCoach, ValueCoach):
        raise MiaiError("--against needs --opponents other than self")
    if selfplay.learns_dynamics and selfplay.sizes:
        raise MiaiError("a learned model knows one board: selfplay.sizes must be empty")
    if selfplay.learns_dynamics and (config.losses.path or config.losses.feature):
        raise MiaiError("PCZero's losses are for algorithms that are given the rules")
    if selfplay.has_board and config.model.chance_codes > selfplay.size**2:
        raise MiaiError("model.chance_codes cannot be more than the points of the board")
