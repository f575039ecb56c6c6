"""Measuring how well many short JSON queries fill a device's batches."""

import time
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.networks.gpu.queue import queued
from engine.networks.network import Network
from engine.play.go.player import GoPlayer
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.fields import Fields
from engine.protocols.analysis.queries import parse_query
from engine.protocols.analysis.scheduler import Scheduler

LONGEST_GAME = 0.5  # as a share of the board's points


class Fill(NamedTuple):
    share: float  # the positions in a call, over the network's best batch
    calls: int
    visits_a_second: float


def batch_fill(network: Network, queries: int = 200, visits: int = 25, size: int = 19) -> Fill:
    """For a Go network whose calls take turns, and that nothing else is calling.

    The queries are the turns of random games, all asked at once as KaTrain does.
    """
    if network.contract.game != Go.name or network.calls_overlap:
        raise MiaiError("batch fill is measured with a Go network on a GPU")
    queue, board = queued(network), Go(network.contract.nearest_size(size))
    player = GoPlayer(queue, PlayerSettings(visits, seed=0))
    replies: list[dict[str, Any]] = []
    queue.prepare(board.width, board.height)
    player.analyse(board)  # which loads the kernels
    scheduler = Scheduler(player, replies.append)
    for number, moves in enumerate(_openings(board, queries)):
        sides = {"boardXSize": board.width, "boardYSize": board.height}
        fields = Fields({"id": str(number), "moves": moves, "maxVisits": visits} | sides)
        scheduler.add(parse_query(fields, queue.contract, board.rules, player.settings))
    calls, evaluated, began = queue.calls, queue.evaluated, time.monotonic()
    while scheduler.is_busy:
        scheduler.work()
    seconds, calls = time.monotonic() - began, queue.calls - calls
    for reply in replies:
        if "error" in reply:
            raise MiaiError(reply["error"])
    share = (queue.evaluated - evaluated) / (calls * queue.best_batch(board.points))
    return Fill(share, calls, sum(reply["rootInfo"]["visits"] for reply in replies) / seconds)


def _openings(board: Go, count: int) -> list[list[list[str]]]:
    """Each is the last with one more move, until a new game starts."""
    random, game, openings = np.random.default_rng(0), board.copy(), []
    for _ in range(count):
        if len(game.history) >= LONGEST_GAME * board.points:
            game = board.copy()
        game.play(random.choice(np.flatnonzero(game.legal_moves()[:-1])))
        openings.append([[colour.letter, game.format_move(move)] for colour, move in game.history])
    return openings
