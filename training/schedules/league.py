"""Learning against others: AlphaGo's pool, and AlphaStar's league (Vinyals et al. 2019).

A role gives each opponent a share of the games. In the league, that is prioritised fictitious
self-play: the share depends on x, the learner's win rate against that opponent.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from engine.errors import MiaiError
from engine.evaluation.network import check_fit
from engine.games.colour import Colour
from engine.games.game import Game
from engine.networks.files import WeightsFile
from engine.networks.loading import open_network, silent
from engine.records import games, sgf
from engine.records.result import Result
from engine.records.tree import Node
from training.core.checkpoint import Checkpoint
from training.core.config import EXPLOITERS
from training.environments.episode import Episode
from training.schedules.ratings import GENERATIONS, EloSchedule
from training.selfplay.actor import LEARNER, Matchups
from training.selfplay.loop import BEST

LOST_GAMES, ORIGIN = "lost-games.sgf", "origin.pt"
RECENT_GAMES = 1_000  # from which win rates and lost games are taken
OPPONENTS_AT_ONCE = 4  # and no more: each has its own batches, which would get small
RESTART_CHANCE = {"main-exploiter": 1.0, "league-exploiter": 0.25}

SELF_SHARE, SNAPSHOT_SHARE, CHECK_SHARE = 0.35, 0.5, 0.15  # of a main player's games
EXPLOITED, BEATEN, HOPELESS = 0.3, 0.7, 0.1  # win rates
LEAST_WEIGHT = 1e-6

Rates = Mapping[str, float]  # by opponent
Shares = dict[str, float]


class Standings(NamedTuple):
    """The learner's win rates."""

    own: Rates  # the learner's earlier generations
    others: Rates  # those of other runs, and lone networks
    current: Rates  # the latest of each other run, and lone networks


def pool(standings: Standings) -> Shares:
    return _shares({**standings.own, **standings.others}, lambda _: 1)


def main_player(standings: Standings) -> Shares:
    """Play itself, the hardest snapshots, and those that exploit it or that it has forgotten."""
    exploiters = {name: x for name, x in standings.others.items() if x < EXPLOITED}
    forgotten = {name: x for name, x in standings.own.items() if x < BEATEN}
    shares = Counter({LEARNER: SELF_SHARE})
    shares.update(_shares({**standings.own, **standings.others}, _hard, SNAPSHOT_SHARE))
    shares.update(_shares(exploiters or forgotten or {LEARNER: 0}, _hard, CHECK_SHARE))
    return dict(shares)


def main_exploiter(standings: Standings) -> Shares:
    """Play the current main player. While that is hopeless, its snapshots are a way up."""
    within_reach = {name: x for name, x in standings.current.items() if x > HOPELESS}
    return _shares(within_reach or standings.others, lambda x: x * (1 - x))


def league_exploiter(standings: Standings) -> Shares:
    return _shares(standings.others, lambda x: min(0.5, 1 - x))


ROLES: dict[str, Callable[[Standings], Shares]] = {
    "pool": pool,
    "league": main_player,
    "main-exploiter": main_exploiter,
    "league-exploiter": league_exploiter,
}


def _hard(x: float) -> float:
    return (1 - x) ** 2


def _shares(rates: Rates, weigh: Callable[[float], float], total: float = 1.0) -> Shares:
    weights = {name: max(weigh(x), LEAST_WEIGHT) for name, x in rates.items()}
    scale = total / sum(weights.values())
    return {name: scale * weight for name, weight in weights.items()}


class LeagueSchedule(EloSchedule):
    """Draws the learner's opponents by its role, and restarts an exploiter."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._opponents = Opponents(self.config.against, self.environment.blank)
        self._origin = self.run.folder / ORIGIN
        if self.config.opponents in EXPLOITERS and not self._origin.exists():
            Checkpoint("selfplay", self.run.config, self.trainer.state_dict(), 0, 0).save(
                self._origin
            )

    def matchups(self) -> Matchups:
        shares = ROLES[self.config.opponents](self._standings())
        drawn = Counter(
            self.random().choice(list(shares), OPPONENTS_AT_ONCE, p=list(shares.values())).tolist()
        )
        own = self._own()
        models = super().matchups().models | {
            name: self.ratings.model(own[name]) if name in own else read_model(name)
            for name in drawn
            if name != LEARNER
        }
        return Matchups(models, {(LEARNER, name): count for name, count in drawn.items()})

    def rate(self) -> dict[str, float]:
        if not (figures := super().rate()) or not self.config.against:
            return figures
        self._write_lost_games()
        standings = self._standings()
        rates = standings.current if self.config.opponents == "main-exploiter" else standings.others
        if self.config.restart_after and self.config.opponents in EXPLOITERS:
            self._consider_restart(min(rates.values()) > BEATEN)
        return figures | {"against_others": fmean(rates.values())}

    def _own(self) -> dict[str, int]:
        return {f"generation {number}": number for number in range(len(self.ratings.generations))}

    def _standings(self) -> Standings:
        """Count win rates with one more game, a draw, so that an opponent not yet met has 50%."""
        played: Counter[str] = Counter()
        margins: Counter[str] = Counter()
        for _, name, result in _results(self.replay.main.store.latest(RECENT_GAMES)):
            played[name] += 1
            margins[name] += result
        groups = self._own(), self._opponents.snapshots(), self._opponents.current()
        return Standings(
            *({n: (1 + margins[n] / (played[n] + 1)) / 2 for n in names} for names in groups)
        )

    def _write_lost_games(self) -> None:
        others = {*self._opponents.snapshots(), *self._opponents.current()}
        results = _results(self.replay.main.store.latest(RECENT_GAMES))
        if lost := [episode for episode, name, result in results if result > 0 and name in others]:
            sgf.write(self.run.folder / LOST_GAMES, *map(self._record, lost))

    def _record(self, episode: Episode) -> Node:
        game, (winner, score, _) = self.environment.start(episode.terms), episode.outcome
        for move in episode.moves.tolist():
            game.play(move)
        colour = Colour.BLACK if winner > 0 else Colour.WHITE
        result = Result(colour) if score is None else Result.from_lead(score)
        black, white = episode.terms["players"]
        return games.from_game(game, PB=black, PW=white, RE=result)

    def _consider_restart(self, has_won: bool) -> None:
        """End an exploiter's life if it is due. The rating has just kept it as a generation."""
        origin = Checkpoint.load(self._origin)
        lives = (self.trainer.samples - origin.total_samples) / self.config.restart_after
        if lives >= (1 if has_won else 2):
            origin._replace(total_samples=self.trainer.samples).save(self._origin)
            if self.random().random() < RESTART_CHANCE[self.config.opponents]:
                self.trainer.load_learned(origin.trainer)
                for window in self.replay.windows.values():
                    window.forget()


def _results(episodes: Iterable[Episode]) -> Iterable[tuple[Episode, str, int]]:
    """Yield each game against another, that opponent, and the learner's result from -1 to 1."""
    for episode in episodes:
        black, white = episode.terms.get("players", ("", ""))
        if black == LEARNER:
            yield episode, white, episode.outcome.winner
        elif white == LEARNER:
            yield episode, black, -episode.outcome.winner


class Opponents:
    """The networks that a run plays `against`, named by their paths.

    They are files, and other runs, which may still be training.
    """

    def __init__(self, paths: tuple[str, ...], blank: Game) -> None:
        self._paths = [Path(path) for path in paths]
        for name in self.current():
            network = open_network(Path(name), "cpu", "fp32")
            try:
                check_fit(network.contract, blank)
            except MiaiError as error:
                raise MiaiError(f"cannot play against {name}: {error}") from None

    def current(self) -> list[str]:
        return [str(path / BEST if path.is_dir() else path) for path in self._paths]

    def snapshots(self) -> list[str]:
        found = (sorted(path.glob(f"{GENERATIONS}/*.onnx")) or [path] for path in self._paths)
        return [str(path / BEST if path.is_dir() else path) for files in found for path in files]


def read_model(name: str) -> bytes:
    try:
        return WeightsFile(Path(name), silent).model
    except MiaiError as error:
        raise MiaiError(f"cannot load {name}: {error}") from None
