import time

from numba.core import event

from training.core.config import Config
from training.core.run import Run


class Idle:
    """As much of a trainer as a session needs."""

    config, samples = Config().training, 0


def test_compiling_does_not_count_against_the_minutes(tmp_path, monkeypatch):
    now, run, trainer = [0.0], Run(tmp_path, "selfplay", Config(), {}), Idle()
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with run.session(trainer, minutes=1) as session:
        assert session.goes_on()
        with event.trigger_event("numba:compiler_lock"):
            now[0] += 100
            assert session.clock.now() == 0
        now[0] += 59
        assert session.goes_on()
        now[0] += 2
        assert not session.goes_on()
        trainer.samples = 1
