"""The coach of a learner that plays others than itself. See `roles.py` for whom."""

from collections import Counter
from collections.abc import Iterable
from statistics import fmean

from engine.games.colour import Colour
from engine.records import games, sgf
from engine.records.result import Result
from engine.records.tree import Node
from training.core.checkpoint import Checkpoint
from training.core.config import EXPLOITERS
from training.replay.episode import Episode
from training.schedules.rating import RatingCoach
from training.schedules.rivals import Rivals, read_model
from training.schedules.roles import BEATEN, ROLES, Standings
from training.selfplay.lineup import LEARNER, Lineup

LOST_GAMES, ORIGIN = "lost-games.sgf", "origin.pt"
RECENT_GAMES = 1_000  # from which win rates and lost games are taken
SEATS = 4  # opponents at one time: each has its own batches, which would get small
RESTART_CHANCE = {"main-exploiter": 1.0, "league-exploiter": 0.25}


class LeagueCoach(RatingCoach):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._rivals = Rivals(self.config.against, self.rulebook.blank)
        self._origin = self.run.folder / ORIGIN
        if self.config.opponents in EXPLOITERS and not self._origin.exists():
            Checkpoint("selfplay", self.run.config, self.trainer.state_dict(), 0, 0).save(
                self._origin
            )

    def lineup(self) -> Lineup:
        shares = ROLES[self.config.opponents](self._standings())
        seats = Counter(self.random().choice(list(shares), SEATS, p=list(shares.values())).tolist())
        own = self._own()
        models = super().lineup().models | {
            name: self.ladder.model(own[name]) if name in own else read_model(name)
            for name in seats
            if name != LEARNER
        }
        return Lineup(models, {(LEARNER, name): count for name, count in seats.items()})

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
        return {f"generation {number}": number for number in range(len(self.ladder.generations))}

    def _standings(self) -> Standings:
        """A win rate counts one more game, a draw, so that an opponent not yet met has 50%."""
        played: Counter[str] = Counter()
        margins: Counter[str] = Counter()
        for _, name, result in _results(self.source.latest(RECENT_GAMES)):
            played[name] += 1
            margins[name] += result
        groups = self._own(), self._rivals.snapshots(), self._rivals.current()
        return Standings(
            *({n: (1 + margins[n] / (played[n] + 1)) / 2 for n in names} for names in groups)
        )

    def _write_lost_games(self) -> None:
        others = {*self._rivals.snapshots(), *self._rivals.current()}
        results = _results(self.source.latest(RECENT_GAMES))
        if lost := [episode for episode, name, result in results if result > 0 and name in others]:
            sgf.write(self.run.folder / LOST_GAMES, *map(self._record, lost))

    def _record(self, episode: Episode) -> Node:
        game, (winner, score, _) = self.rulebook.start(episode.terms), episode.outcome
        for move in episode.moves.tolist():
            game.play(move)
        colour = Colour.BLACK if winner > 0 else Colour.WHITE
        result = Result(colour) if score is None else Result.from_lead(score)
        black, white = episode.terms["players"]
        return games.from_game(game, PB=black, PW=white, RE=result)

    def _consider_restart(self, has_won: bool) -> None:
        """Only after the rating, which has kept this exploiter as a generation."""
        origin = Checkpoint.load(self._origin)
        lives = (self.trainer.samples - origin.total_samples) / self.config.restart_after
        if lives >= (1 if has_won else 2):
            origin._replace(total_samples=self.trainer.samples).save(self._origin)
            if self.random().random() < RESTART_CHANCE[self.config.opponents]:
                self.trainer.become(origin.trainer)
                self.source.forget()


def _results(episodes: Iterable[Episode]) -> Iterable[tuple[Episode, str, int]]:
    """Each game against another, with that opponent, and 1 if the learner won or -1 if it lost."""
    for episode in episodes:
        black, white = episode.terms.get("players", ("", ""))
        if black == LEARNER:
            yield episode, white, episode.outcome.winner
        elif white == LEARNER:
            yield episode, black, -episode.outcome.winner
