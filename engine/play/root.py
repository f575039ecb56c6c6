"""What the settings ask at the root of a search: its history, its policy and a human's opinion."""

from itertools import pairwise

import numpy as np

from engine.evaluation.network import MIN_PRIOR, RawEvaluation, check_fit, evaluate_raw
from engine.games.game import Game
from engine.networks.network import Network
from engine.networks.profiles import imitating
from engine.play.analyst import Analyst
from engine.play.request import Request
from engine.play.settings import PlayerSettings

# An opponent is taken to be mirroring after so many copies, plus this share of all its moves.
LEAST_COPIES, COPIED_SHARE = 7, 0.5


class Roots:
    """Prepares searches as the settings say."""

    def __init__(self, seed: int | None) -> None:
        self.human_model: Network | None = None  # beside the main one, and asked about roots only
        self._seeds = np.random.SeedSequence(seed)
        self.reseed()

    def reseed(self) -> None:
        self._rng = np.random.default_rng(self._seeds)

    def prepare(
        self, analyst: Analyst, game: Game, request: Request, settings: PlayerSettings
    ) -> tuple[Game, Request]:
        """Return the position and the request to give to this analyst."""
        analyst.imitate(settings.human_profile)
        if settings.anti_mirror and is_mirrored(game):
            request = request._replace(expects_mirror=True)
        if settings.ignores_history:
            game = game.without_history()
        symmetries = self._rng.permutation(len(game.symmetries))[
            : settings.root_symmetries
        ].tolist()
        if settings.uct:  # which has no network to ask
            symmetries = symmetries[:1]
        request = request._replace(
            search=settings.search,
            wide_root_noise=settings.wide_root_noise,
            advantage=settings.advantage_of(game.to_move),
            human=self.human_opinion(game, settings.human_profile, symmetries),
        )
        exploration = min(settings.human_exploration + settings.human_exploration_counted, 1)
        human = request.human if exploration else None
        if settings.root_temperature == 1 and len(symmetries) == 1 and human is None:
            return game, request
        first, optimism = analyst.evaluate(game, request).policy, settings.search.root_optimism
        others = [evaluate_raw(analyst.network, game, each, optimism) for each in symmetries[1:]]
        policy = np.mean([first, *(each.policy for each in others)], axis=0, dtype=float)
        policy = (policy / policy.max()) ** (1 / settings.root_temperature)
        policy /= policy.sum()
        if human:
            policy += exploration * (human.policy - policy)
        policy = np.maximum(policy, MIN_PRIOR) * (first > 0)  # knowledge may have ruled moves out
        return game, request._replace(priors=policy / policy.sum())

    def human_opinion(
        self, game: Game, profile: str, symmetries: list[int]
    ) -> RawEvaluation | None:
        """Average the human model's answers. As in KataGo, it is silent until it has a profile."""
        if self.human_model is None or (self.human_model.contract.profile and not profile):
            return None
        network = self.human_model = imitating(self.human_model, profile)
        check_fit(network.contract, game)
        answers = [evaluate_raw(network, game, symmetry) for symmetry in symmetries]
        return RawEvaluation._make(sum(parts) / len(parts) for parts in zip(*answers, strict=True))


def is_mirrored(game: Game) -> bool:
    """Tell whether the opponent has copied most of our moves through the centre, and the last."""
    copies = [
        ours.move + theirs.move == game.points - 1
        for ours, theirs in pairwise(game.history)
        if theirs.colour is not game.to_move
    ]
    return sum(copies) >= LEAST_COPIES + COPIED_SHARE * len(copies) and copies[-1]
