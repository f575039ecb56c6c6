"""Loading in the background, so that a controller's first questions are answered at once."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

Loaded = TypeVar("Loaded")

POLL_SECONDS = 0.2  # on Windows, an endless wait ignores Ctrl-C


class Background(Generic[Loaded]):
    def __init__(self, load: Callable[[], Loaded]) -> None:
        self.began = time.monotonic()
        self.finished: float | None = None
        self._future: Future[Loaded] = Future()
        threading.Thread(target=self._run, args=(load,), daemon=True).start()

    def get(self) -> Loaded:
        while not self._future.done():
            wait([self._future], POLL_SECONDS)
        return self._future.result()

    def _run(self, load: Callable[[], Loaded]) -> None:
        try:
            loaded = load()
        except BaseException as error:
            self._future.set_exception(error)
        else:
            self.finished = time.monotonic()
            self._future.set_result(loaded)
