"""The `human-dial` command: agreement with people, and strength, at each setting of `--human`."""

import contextlib
import functools
import io
from argparse import Namespace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from engine.cli.options import engine_options
from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.go.human import Imitator, regularised
from engine.play.go.player import GoPlayer
from engine.play.request import Request
from engine.startup.loading import load_network
from engine.storage import write_atomically
from training.commands.experiments.games import Sampler, play, player_maker
from training.commands.experiments.results import Results, digest, terms_of
from training.data.corpus import Corpus

DIALS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
AGREEMENT, PLOT = "agreement", "dial.png"
STANDARD_ERRORS = 1.96


def run(arguments: Namespace) -> None:
    options = engine_options(arguments, "go")
    if options.player.uct:
        raise MiaiError("the opponent needs a network: leave out --uct")
    network = load_network(options)
    make, start = player_maker(network, options.player), Go(arguments.size, rules=options.rules)
    players = {dial: make(human=dial) for dial in DIALS}
    terms = {
        "size": arguments.size,
        "temperature": arguments.temperature,
        "human policy": digest(options.player.human_policy),
        "games": [path.name for path in arguments.games],
    }
    results = Results(arguments.out, terms_of(options) | terms)

    def pair(player: GoPlayer, number: int) -> list[float]:
        opponent = Sampler(network, arguments.temperature, np.random.default_rng(number))
        return [play(start, player, colour, opponent) for colour in Colour]

    corpus = Corpus(arguments.games, arguments.out / "games.index")
    with contextlib.closing(corpus), contextlib.suppress(KeyboardInterrupt):
        agree = functools.partial(_agreement, corpus, players[0], Imitator(players[1].settings))
        results.fill({AGREEMENT: agree}, arguments.positions)
        trials = {f"{dial:g}": functools.partial(pair, each) for dial, each in players.items()}
        results.fill(trials, arguments.pairs)
    if results.of(AGREEMENT):
        _report(results, arguments.out / PLOT)


def _agreement(corpus: Corpus, player: GoPlayer, imitator: Imitator, number: int) -> list[float]:
    """Return for each dial the chance of the human's move; then whether it is the likeliest.

    The dial acts only after the search, so one search serves all of its settings above 0.
    """
    size = max(corpus.sizes, key=corpus.sizes.__getitem__)
    record = corpus.game(size, number % corpus.sizes[size])
    game, analyst = record.position(np.random.default_rng(number)), player.analyst
    policies = [np.arange(game.points + 1) == player.decide(game).move]
    priors = imitator.guide(game, analyst.evaluate(game).policy)
    request = Request(
        player.settings.visits, priors=priors, reuses_tree=False, min_candidates=game.points
    )
    analysis, played = (
        analyst.analyse(game, request).with_symmetric_moves(),
        record.turns[len(game.history)].move,
    )
    policies += [regularised(analysis, imitator.human, dial) for dial in DIALS[1:]]
    chances = [round(float(policy[played]), 4) for policy in policies]
    return chances + [float(policy.argmax() == played) for policy in policies]


def _report(results: Results, path: Path) -> None:
    trials = 100 * np.array(results.of(AGREEMENT)).reshape(-1, 2, len(DIALS))
    means, radii = trials.mean(axis=0), STANDARD_ERRORS * trials.std(axis=0) / len(trials) ** 0.5
    wins = np.array([results.win_rate(f"{dial:g}") for dial in DIALS])
    print("| Dial | Plays the human's move | It is the likeliest | Wins |\n|---|---|---|---|")
    for index, dial in enumerate(DIALS):
        figures = zip(means[:, index], radii[:, index], strict=True)
        shares = " | ".join(f"{mean:.1f} +/- {radius:.1f}" for mean, radius in figures)
        games = sum(map(len, results.of(f"{dial:g}")))
        print(
            "| {:g} | {} | {:.0f} ({:.0f}-{:.0f}; {}) |".format(dial, shares, *wins[index], games)
        )
    print(f"\nIn per cent, with 95% intervals, over {len(trials)} positions and so many games.")
    write_atomically(path, _plot(means, radii, wins))
    print(f"wrote {path}")


def _plot(means: np.ndarray, radii: np.ndarray, wins: np.ndarray) -> bytes:
    figure = Figure(figsize=(8, 3), layout="constrained")
    agreement, strength = figure.subplots(1, 2)
    for label, mean, radius in zip(("as played", "likeliest move"), means, radii, strict=True):
        agreement.plot(DIALS, mean, marker="o", label=label)
        agreement.fill_between(DIALS, mean - radius, mean + radius, alpha=0.2)
    agreement.set(xlabel="--human", ylabel="agreement with people, %")
    agreement.legend()
    strength.plot(DIALS, wins[:, 0], marker="o")
    strength.fill_between(DIALS, wins[:, 1], wins[:, 2], alpha=0.2)
    strength.set(xlabel="--human", ylabel="wins against the opponent, %", ylim=(0, 100))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()
