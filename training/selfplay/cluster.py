"""Self-play on a Ray cluster. Workers come and go; the learner alone keeps anything."""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from engine.errors import MiaiError
from engine.networks.loading import usable_devices
from training.core.config import Config
from training.environments.choosing import rulebook_of
from training.replay.episode import Episode
from training.selfplay.actor import Actor
from training.selfplay.lineup import Lineup
from training.selfplay.loading import loader
from training.selfplay.workers import Order

SHIFT_SECONDS = 1.0  # of play between deliveries, which is also when new weights are picked up
WAIT_SECONDS = 0.2
RECRUIT_SECONDS = 3.0


class Delivery(NamedTuple):
    episodes: list[Episode]
    cpu_seconds: float


class Worker:
    """One process somewhere in the cluster, with a core and perhaps a GPU."""

    def __init__(self, config: Config, has_gpu: bool, random: np.random.Generator) -> None:
        settings = config.selfplay
        load = loader(usable_devices()[0] if has_gpu else "cpu", settings)
        self._actors = {
            size: Actor(rulebook, settings, load, random)
            for size in settings.shares
            for rulebook in [rulebook_of(settings.game, size, config.network.features)]
        }

    def play(self, lineup: Lineup, size: int, resign_below: float) -> Delivery:
        actor, finished, began = self._actors[size], [], time.process_time()
        actor.use(lineup)
        deadline = time.monotonic() + SHIFT_SECONDS
        while time.monotonic() < deadline:
            finished += actor.advance(resign_below)
        return Delivery(finished, time.process_time() - began)


@dataclass
class _Shift:
    worker: Any  # Ray's handle
    place: tuple[str, int]  # the node, and the worker's number on it
    order: Order


class Cluster:
    """Implements `training.selfplay.workers.Workers`, with a worker on each CPU of each node.

    `charge` is told of the workers' CPU seconds.
    """

    def __init__(
        self,
        address: str,
        config: Config,
        random: np.random.Generator,
        charge: Callable[[float], None],
    ) -> None:
        _connect(address)
        self._config, self._random, self._charge = config, random, charge
        self.at_once = config.selfplay.parallel_games
        self._shifts: dict[ray.ObjectRef, _Shift] = {}
        self._recruited, self._announced = -RECRUIT_SECONDS, -1

    def use(self, lineup: Lineup) -> None:
        self._lineup = ray.put(lineup)

    def play(self, order: Order, is_urgent: bool) -> None:
        """Take what has been delivered, and send those workers out again with this order."""
        if time.monotonic() >= self._recruited + RECRUIT_SECONDS:
            self._recruit(order)
        if is_urgent and not self._shifts:
            time.sleep(WAIT_SECONDS)
        elif is_urgent:
            ray.wait(list(self._shifts), timeout=WAIT_SECONDS)
        for shift in self._collect():
            self._send(_Shift(shift.worker, shift.place, order))

    def figures(self) -> dict[str, float]:
        return {"workers": len(self._shifts)}

    def close(self) -> None:
        try:
            self._collect()
        finally:
            ray.shutdown()

    def _collect(self) -> list[_Shift]:
        """The shifts that have ended well. A worker that failed is replaced by `_recruit`."""
        ready, _ = ray.wait(list(self._shifts), num_returns=len(self._shifts) or 1, timeout=0)
        ended = []
        for result in ready:
            shift = self._shifts.pop(result)
            try:
                delivery: Delivery = ray.get(result)
                shift.order.deliver(delivery.episodes)
                self._charge(delivery.cpu_seconds)
                ended.append(shift)
            except RayError as error:
                cause = str(getattr(error, "cause", error)).strip().splitlines()[-1:]
                print("lost a worker:", *cause, flush=True)
                ray.kill(shift.worker)
        return ended

    def _send(self, shift: _Shift) -> None:
        size, resign_below = shift.order.size, shift.order.resign_below
        self._shifts[shift.worker.play.remote(self._lineup, size, resign_below)] = shift

    def _recruit(self, order: Order) -> None:
        taken = {shift.place for shift in self._shifts.values()}
        for node in ray.nodes():
            cpus, gpus = (int(node["Resources"].get(kind, 0)) for kind in ("CPU", "GPU"))
            for number in range(cpus if node["Alive"] else 0):
                if (place := (node["NodeID"], number)) not in taken:
                    worker = self._new_worker(node["NodeID"], _gpu_share(cpus, gpus))
                    self._send(_Shift(worker, place, order))
        self._recruited = time.monotonic()
        if self._announced != len(self._shifts):
            self._announced = len(self._shifts)
            print(f"workers in the cluster: {self._announced}", flush=True)

    def _new_worker(self, node: str, gpus: float) -> Any:
        remote: Any = ray.remote(Worker)
        on_node = NodeAffinitySchedulingStrategy(node, soft=False)
        placed = remote.options(num_cpus=1, num_gpus=gpus, scheduling_strategy=on_node)
        return placed.remote(self._config, gpus > 0, *self._random.spawn(1))


def _gpu_share(cpus: int, gpus: int) -> float:
    """A node's workers share its GPUs evenly. Ray counts in ten-thousandths of one."""
    on_each = -(-cpus // gpus) if gpus else 0
    return 10_000 // on_each / 10_000 if on_each else 0.0


def _connect(address: str) -> None:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, ValueError, RayError) as error:
        cause = " ".join(str(error).split())
        raise MiaiError(f"cannot join the Ray cluster at {address}: {cause}") from None
