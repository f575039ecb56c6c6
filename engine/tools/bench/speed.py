"""Measuring speed, and a signature that moves only when the search does."""

import contextlib
import hashlib
import re
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.go.features.planes import ENEMY_STONE, OWN_STONE
from engine.games.go.game import Go
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network
from engine.play.analyst import Analyst
from engine.play.player import Player
from engine.play.request import Request
from engine.play.settings import PlayerSettings
from engine.records import sgf
from engine.records.games import to_game
from engine.tools.gtp_client import GtpClient
from engine.tools.match.referee import Terms, referee_for

# The moves played in a middle game, as shares of the board, and else of a likely game.
MIDDLE = {"go": (0.2, 0.45), "hex": (0.02, 0.1)}
USUAL_MIDDLE = np.array([0.2, 0.5])
TRIVIAL_ANSWERS = 1021
TRIVIAL_BATCH = 32
POLICY_SHARPNESS = 2.0  # gives trees about as deep as a real network's
SIGNATURE_SIZES = (5, 9, 19)
SIGNATURE_VISITS = 1000
PEER_START_SECONDS = 600
PEER_REPORT_CENTISECONDS = 25


class TrivialNetwork(Network):
    """A network that costs almost nothing: a checksum of the stones picks a fixed answer."""

    contract = Contract("go", "katago-7", ("policy", "value", "score"), MIN_SIZE, MAX_SIZE)
    calls_overlap = False  # fed as a GPU would be

    def __init__(self, points: int) -> None:
        # RandomState, because NumPy promises that its numbers will never change.
        random = np.random.RandomState(0)
        wins, lead = random.uniform(0.4, 0.6, TRIVIAL_ANSWERS), random.normal(size=TRIVIAL_ANSWERS)
        self._answers = [
            array.astype(np.float32)
            for array in (
                POLICY_SHARPNESS * random.gumbel(size=(TRIVIAL_ANSWERS, points + 1)),
                np.stack([wins, 1 - wins, 0 * wins], axis=1),
                np.stack([lead, lead, 10 + 0 * lead], axis=1),
            )
        ]
        # Small integers, so that the checksum is exact in any order of addition.
        self._weights = random.randint(TRIVIAL_ANSWERS, size=2 * points).astype(np.float32)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        stones = planes[:, OWN_STONE : ENEMY_STONE + 1].reshape(len(planes), -1)
        rows = (stones @ self._weights).astype(np.intp) % TRIVIAL_ANSWERS
        return Outputs(*(array[rows] for array in self._answers))

    def best_batch(self, points: int) -> int:
        return TRIVIAL_BATCH


def trivial_analyst(size: int) -> Analyst:
    settings = PlayerSettings(threads=1, seed=0)
    return Analyst(TrivialNetwork(size * size), settings)


def own_middle_games(player: Player, start: Game, count: int) -> list[Game]:
    """Sample positions from the network's policy."""
    random, games = np.random.default_rng(0), []
    for length in _lengths(start, count):
        game = start.copy()
        for _ in range(length):
            policy = player.evaluate_raw(game).policy.astype(float)
            game.play(random.choice(len(policy), p=policy / policy.sum()))
            if game.result() is not None:  # which would leave nothing to search
                game.undo()
                break
        games.append(game)
    return games


def recorded_middle_games(path: Path, start: Game, count: int) -> list[Game]:
    """Take positions from a file's first even games on this board that are long enough."""
    lengths, games, size = _lengths(start, count), list[Game](), start.width
    for record in sgf.read(path):
        game = to_game(record, before_move=lengths[len(games)] + 1)
        fits = (game.width, game.height, len(game.history)) == (size, size, lengths[len(games)])
        if fits and game.name == start.name and not game.setup:
            games.append(game)
        if len(games) == count:
            break
    if not games:
        wanted = f"even {size}x{size} game of {start.name.title()}"
        raise MiaiError(f"{path} has no {wanted} with {lengths[0]} moves or more")
    return games


def _lengths(start: Game, count: int) -> list[int]:
    low, high = MIDDLE.get(start.name) or USUAL_MIDDLE * 2 * start.length.likely
    return [round(share * start.points) for share in np.linspace(low, high, count)]


def search_speed(
    analyst: Analyst, games: Sequence[Game], seconds: float, limit: int | None = None
) -> tuple[float, float]:
    """Measure visits and network evaluations a second, each time from an empty tree and cache."""
    visits = evaluations = 0
    elapsed = 0.0
    for game in games:
        analyst.forget()
        search = analyst.begin(game, Request(limit and limit + 1))  # the root's is not timed
        search.receive()
        began, before = time.monotonic(), analyst.evaluated
        search.run(lambda end=began + seconds: time.monotonic() > end)  # type: ignore[misc]
        elapsed += time.monotonic() - began
        visits += search.visits - 1
        evaluations += analyst.evaluated - before
    return visits / elapsed, evaluations / elapsed


def peer_speeds(commands: Sequence[str], games: Sequence[Game], seconds: float) -> dict[str, float]:
    """Measure visits a second. The engines take turns on each position, to meet the same load."""
    speeds: dict[str, list[float]] = {command: [] for command in commands}
    with contextlib.ExitStack() as stack:
        peers = [stack.enter_context(GtpClient(each, PEER_START_SECONDS)) for each in speeds]
        for peer in peers:
            peer.send("clear_board")  # waits until it has loaded
        for game in games:
            for command, peer in zip(speeds, peers, strict=True):
                speeds[command].append(_analysis_speed(peer, game, seconds))
    return {command: float(np.mean(each)) for command, each in speeds.items()}


def _analysis_speed(peer: GtpClient, game: Game, seconds: float) -> float:
    referee_for(Terms(game.name)).set_up(peer, game)
    peer.ask("clear_cache")
    reports = peer.stream(f"kata-analyze {PEER_REPORT_CENTISECONDS} rootInfo true", seconds)
    for elapsed, line in reversed(reports):
        if visits := re.search(r"rootInfo visits (\d+)", line):
            return int(visits[1]) / elapsed
    raise MiaiError(f"a peer gave no analysis in {seconds:g} s")


def signature() -> str:
    """Hash the visit counts of fixed searches with the trivial network."""
    digest, request = hashlib.sha256(), Request(SIGNATURE_VISITS, prunes_symmetries=False)
    for size in SIGNATURE_SIZES:
        analyst, game = trivial_analyst(size), Go(size)
        for _ in range(3):  # so that tree reuse takes part
            candidates = analyst.analyse(game, request).candidates
            digest.update(str([(each.move, each.summary.visits) for each in candidates]).encode())
            game.play(candidates[0].move)
    return digest.hexdigest()[:12]
