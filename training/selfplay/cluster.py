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
from engine.networks.trial import usable_devices
from training.core.config import Config
from training.environments.catalogue import environment_of
from training.environments.episode import Episode
from training.search.networks import loader
from training.selfplay.actor import Actor, Matchups
from training.selfplay.workers import Finished, Request

TASK_SECONDS = 1.0  # of play between deliveries, which is also when new weights are picked up
WAIT_SECONDS = 0.2
RECRUIT_SECONDS = 3.0


class Delivery(NamedTuple):
    """What a worker brings back from a task."""

    episodes: list[Episode]
    cpu_seconds: float


class Worker:
    """One process somewhere in the cluster, with a core and perhaps a GPU."""

    def __init__(self, config: Config, has_gpu: bool, random: np.random.Generator) -> None:
        settings = config.selfplay
        load = loader(usable_devices()[0] if has_gpu else "cpu", settings)
        self._actors = {
            size: Actor(environment_of(config, size), settings, load, random)
            for size in settings.shares
        }

    def play(self, matchups: Matchups, size: int, resign_below: float) -> Delivery:
        actor, finished, began = self._actors[size], [], time.process_time()
        actor.use(matchups)
        deadline = time.monotonic() + TASK_SECONDS
        while time.monotonic() < deadline:
            finished += actor.advance(resign_below)
        return Delivery(finished, time.process_time() - began)


@dataclass
class _Task:
    worker: Any  # Ray's handle
    place: tuple[str, int]  # the node, and the worker's number on it
    size: int


class Cluster:
    """`Workers` on Ray, one on each CPU of each node.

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
        self._tasks: dict[ray.ObjectRef, _Task] = {}
        self._recruited, self._announced = -RECRUIT_SECONDS, -1

    def use(self, matchups: Matchups) -> None:
        self._matchups = ray.put(matchups)

    def play(self, request: Request) -> Finished:
        """Take what has been delivered, and send those workers out again with this request."""
        if time.monotonic() >= self._recruited + RECRUIT_SECONDS:
            self._recruit(request)
        if request.is_urgent and not self._tasks:
            time.sleep(WAIT_SECONDS)
        elif request.is_urgent:
            ray.wait(list(self._tasks), timeout=WAIT_SECONDS)
        delivered = self._collect()
        for task, _ in delivered:
            self._send(task.worker, task.place, request)
        return [(task.size, episodes) for task, episodes in delivered]

    def finish(self) -> Finished:
        return [(task.size, episodes) for task, episodes in self._collect()]

    def figures(self) -> dict[str, float]:
        return {"workers": len(self._tasks)}

    def close(self) -> None:
        ray.shutdown()

    def _collect(self) -> list[tuple[_Task, list[Episode]]]:
        """Return the tasks that have ended well. A worker that failed is left to `_recruit`."""
        ready, _ = ray.wait(list(self._tasks), num_returns=len(self._tasks) or 1, timeout=0)
        delivered = []
        for result in ready:
            task = self._tasks.pop(result)
            try:
                delivery: Delivery = ray.get(result)
                self._charge(delivery.cpu_seconds)
                delivered.append((task, delivery.episodes))
            except RayError as error:
                cause = str(getattr(error, "cause", error)).strip().splitlines()[-1:]
                print("lost a worker:", *cause, flush=True)
                ray.kill(task.worker)
        return delivered

    def _send(self, worker: Any, place: tuple[str, int], request: Request) -> None:
        result = worker.play.remote(self._matchups, request.size, request.resign_below)
        self._tasks[result] = _Task(worker, place, request.size)

    def _recruit(self, request: Request) -> None:
        taken = {task.place for task in self._tasks.values()}
        for node in ray.nodes():
            cpus, gpus = (int(node["Resources"].get(kind, 0)) for kind in ("CPU", "GPU"))
            for number in range(cpus if node["Alive"] else 0):
                if (place := (node["NodeID"], number)) not in taken:
                    worker = self._new_worker(node["NodeID"], _gpu_share(cpus, gpus))
                    self._send(worker, place, request)
        self._recruited = time.monotonic()
        if self._announced != len(self._tasks):
            self._announced = len(self._tasks)
            print(f"workers in the cluster: {self._announced}", flush=True)

    def _new_worker(self, node: str, gpus: float) -> Any:
        remote: Any = ray.remote(Worker)
        on_node = NodeAffinitySchedulingStrategy(node, soft=False)
        placed = remote.options(num_cpus=1, num_gpus=gpus, scheduling_strategy=on_node)
        return placed.remote(self._config, gpus > 0, *self._random.spawn(1))


def _gpu_share(cpus: int, gpus: int) -> float:
    """Share a node's GPUs evenly among its workers. Ray counts in ten-thousandths of one."""
    on_each = -(-cpus // gpus) if gpus else 0
    return 10_000 // on_each / 10_000 if on_each else 0.0


def _connect(address: str) -> None:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, ValueError, RayError) as error:
        cause = " ".join(str(error).split())
        raise MiaiError(f"cannot join the Ray cluster at {address}: {cause}") from None
