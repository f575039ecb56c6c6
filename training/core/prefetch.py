"""Making the next batch in a thread while the trainer learns from this one."""

from concurrent.futures import Future, ThreadPoolExecutor

from training.core.parts import Tensors
from training.core.trainer import Trainer


class Prefetch:
    """Steps a trainer whose source does not depend on its model, to the same result."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer
        self._thread = ThreadPoolExecutor(1)
        self._coming: Future[Tensors] | None = None

    def step(self) -> dict[str, float]:
        trainer = self._trainer
        batch = self._coming.result() if self._coming else trainer.source.next_batch()
        is_last = trainer.samples + len(batch["planes"]) >= trainer.config.samples
        self._coming = None if is_last else self._thread.submit(trainer.source.next_batch)
        return trainer.learn(trainer.hardware.place(batch))

    def catch_up(self) -> None:
        """Learn from the batch in hand, which a checkpoint of the source would skip."""
        if self._coming:
            batch, self._coming = self._coming.result(), None
            self._trainer.learn(self._trainer.hardware.place(batch))

    def close(self) -> None:
        """Wait for the thread, so that the source's files may be closed."""
        self._thread.shutdown()
