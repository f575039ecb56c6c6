"""The `komi-table` command: each method of dynamic komi, in even games and giving handicaps."""

import contextlib
import functools
import itertools
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from engine.cli.options import engine_options
from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import HANDICAP_KOMI, Rules
from engine.play.go.player import GoPlayer
from engine.startup.loading import load_network
from engine.tools.match.go import fair_openings
from training.commands.experiments.games import Sampler, play, player_maker
from training.commands.experiments.results import Results, terms_of

EVEN_KOMI = 7.5
EVEN, DUEL = "even", "duel"  # the columns that are not handicaps


def run(arguments: Namespace) -> None:
    options = engine_options(arguments, "go")
    if options.player.uct:
        raise MiaiError("the table's opponent needs a network: leave out --uct")
    network = load_network(options)
    make, size, pairs = player_maker(network, options.player), arguments.size, arguments.pairs
    players = {name: make(dynamic_komi=name) for name in arguments.methods}
    starts = {column: _start(size, options.rules, column) for column in arguments.columns}
    terms = {"size": size, "temperature": arguments.temperature, "human": options.player.human}
    results = Results(arguments.out, terms_of(options) | terms)
    baseline = make(dynamic_komi="none")
    duels = fair_openings(_start(size, options.rules, DUEL), None, seed=0)
    duel_starts = list(itertools.islice(duels, pairs if DUEL in starts else 0))

    def pair(player: GoPlayer, column: str, number: int) -> list[float]:
        if column == DUEL:
            return [play(duel_starts[number], player, colour, baseline) for colour in Colour]
        # Every method meets the same dice, which sharpens the comparison and fills the cache.
        opponent = Sampler(network, arguments.temperature, np.random.default_rng(number))
        colours = Colour if column == EVEN else [Colour.WHITE] * len(Colour)
        return [play(starts[column], player, colour, opponent) for colour in colours]

    trials = {
        f"{name} {column}": functools.partial(pair, player, column)
        for column in starts
        for name, player in players.items()
        if (name, column) != ("none", DUEL)
    }
    with contextlib.suppress(KeyboardInterrupt):
        results.fill(trials, pairs)
    print(table(results, list(players), list(starts)))


def table(results: Results, methods: Sequence[str], columns: Sequence[str]) -> str:
    """Write the results as a table in Markdown."""
    titles = {EVEN: "Even", DUEL: "Elo against none"}
    rows = [
        ["Method", *(titles.get(column, f"Handicap {column}") for column in columns)],
        ["---"] * (1 + len(columns)),
        *([name, *(_cell(results, name, column) for column in columns)] for name in methods),
    ]
    legend = "Win rates in per cent, with 95% intervals and the number of games."
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", legend])


def _cell(results: Results, method: str, column: str) -> str:
    name = f"{method} {column}"
    if not (games := sum(map(len, results.of(name)))):
        return ""
    if column == DUEL:
        return "{:+.0f} ({:+.0f} to {:+.0f}; {})".format(*results.elo(name), games)
    return "{:.0f} ({:.0f}-{:.0f}; {})".format(*results.win_rate(name), games)


def _start(size: int, rules: Rules, column: str) -> Go:
    """Set up a game. A handicap of one is the first move with no komi."""
    if column in (EVEN, DUEL):
        return Go(size, rules=rules, komi=EVEN_KOMI)
    if column == "1":
        return Go(size, rules=rules, komi=HANDICAP_KOMI)
    stones = [Turn(Colour.BLACK, point) for point in fixed_handicap(int(column), size, size)]
    return Go(size, rules=rules, komi=HANDICAP_KOMI, setup=stones, first=Colour.WHITE)
