"""Going on with a game on the CPU, when its GPU is lost."""

import threading
from collections.abc import Callable

import numpy as np

from engine.networks.contract import Outputs
from engine.networks.network import DeviceError, Network


class NetworkWithFallback(Network):
    """Stands for a network on a GPU, and from that device's first fault on, for its replacement."""

    def __init__(self, network: Network, replace: Callable[[DeviceError], Network]) -> None:
        self._first, self._replace, self._lock = network, replace, threading.Lock()
        self._stand_for(network)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        try:
            return self._network.run(planes, globals)
        except DeviceError as error:
            with self._lock:  # every thread meets the same fault
                if self._network is self._first:
                    self._stand_for(self._replace(error))
        return self._network.run(planes, globals)

    def best_batch(self, points: int) -> int:
        return self._network.best_batch(points)

    def prepare(self, width: int, height: int) -> None:
        self._network.prepare(width, height)

    def _stand_for(self, network: Network) -> None:
        self._network, self.contract = network, network.contract
        self.backend, self.device, self.precision = (
            network.backend,
            network.device,
            network.precision,
        )
        self.calls_overlap, self.uses_idle_cores = network.calls_overlap, network.uses_idle_cores
        self.learned_model = network.learned_model
