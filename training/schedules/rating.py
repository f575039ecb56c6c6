"""The coach of board games: each generation plays earlier ones, and may have to pass a gate."""

from training.schedules.coach import Coach
from training.schedules.ladder import Generation, Ladder, Match
from training.selfplay.arena import play_match
from training.selfplay.lineup import Lineup


class RatingCoach(Coach):
    """Without a gate, the games use the latest averaged weights. With one, they use the best."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.ladder = Ladder(self.run.folder)

    def lineup(self) -> Lineup:
        return Lineup.alone(self.best()) if self.config.gate else super().lineup()

    def best(self) -> bytes:
        if not self.ladder.generations:
            self.ladder.add(super().best(), self._generation([], promoted=True))
        return self.ladder.model(self.ladder.best) if self.config.gate else super().best()

    def rate(self) -> dict[str, float]:
        ladder = self.ladder
        if not ladder.generations or self.trainer.samples == ladder.generations[-1].samples:
            return {}
        model, matches, random = super().best(), [], self.random()
        for opponent in ladder.opponents():
            networks = self.load(model), self.load(ladder.model(opponent))
            stop = self.run.interrupted.is_set
            if not (scores := play_match(self.rulebook, self.config, networks, random, stop)):
                return {}
            matches.append(Match(opponent, len(scores), sum(scores)))
        score = matches[0].points / matches[0].games
        elo = ladder.add(model, self._generation(matches, promoted=score >= self.config.gate))
        return {"elo": round(elo), "against_best": score}

    def _generation(self, matches: list[Match], promoted: bool) -> Generation:
        seconds = round(self.run.cpu_seconds)
        return Generation(self.source.games, self.trainer.samples, matches, promoted, seconds)
