"""Who compiles which kernels, and when. With a full cache, all this comes down to loading them."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from engine.compiling.processes import LATE_KERNELS, CompileJob, Compiler
from engine.games.table import entry
from engine.networks.choices import usual_cpu_threads

if TYPE_CHECKING:
    from engine.play.player import Player


class Plan(NamedTuple):
    first: tuple[CompileJob, ...]  # what the first move needs, the slowest to compile first
    later: tuple[CompileJob, ...] = ()  # what it can do without


def plan_of(game: str) -> Plan:
    def jobs(*names: str) -> tuple[CompileJob, ...]:
        return tuple(CompileJob(*name.split(":")) for name in names)

    parts = entry(game)
    return Plan(
        jobs(*parts.warm_up, "engine.search.search:compile_tree"), jobs(*parts.late_warm_up)
    )


class WarmUp:
    """Compiles what a game needs. It starts compilers at once, on all `threads` but one.

    `on_compile` is called at most once, and only if something is compiled.
    """

    def __init__(self, game: str, threads: int | None, on_compile: Callable[[], None]) -> None:
        self._plan, self._on_compile = plan_of(game), on_compile
        self._has_told = False
        first, later = (
            [each for each in part if not each.is_cached and each.can_be_cached]
            for part in self._plan
        )
        cores = usual_cpu_threads()
        count = min(min(threads or cores, cores) - 1, len(first + later))
        shared = first[:count] + later  # the engine has time for the rest of the first
        self._compilers: list[Compiler] = []
        with contextlib.suppress(OSError):
            for index in range(count):
                self._compilers.append(Compiler(shared[index::count]))

    def finish(self, player: Player, may_defer: bool) -> None:
        """Compile or load everything. With `may_defer`, return as soon as the player can move."""
        from engine.compiling.pipeline import on_first_compile

        first, later = self._plan
        with on_first_compile(self._tell):
            for job in first:
                if not job.is_cached and not self._is_pending(job):
                    job.run()
            if any(map(self._is_pending, first)):
                player.warm_up_evaluators()
            self._collect(first)
            player.warm_up()
        if may_defer and any(map(self._is_pending, later)):
            LATE_KERNELS.clear()
            threading.Thread(target=self._finish_later, daemon=True).start()
        else:
            self._finish_later()

    def close(self) -> None:
        for compiler in self._compilers:
            compiler.close()

    def _finish_later(self) -> None:
        from engine.compiling.pipeline import on_first_compile

        try:
            with on_first_compile(self._tell):
                self._collect(self._plan.later)
        finally:
            LATE_KERNELS.set()
            self.close()

    def _collect(self, jobs: tuple[CompileJob, ...]) -> None:
        """Load what the compilers make, and compile what they do not."""
        for compiler in self._compilers:
            compiler.wait_for(jobs, self._tell)
        for job in jobs:
            job.run()

    def _is_pending(self, job: CompileJob) -> bool:
        return any(job in compiler.pending for compiler in self._compilers)

    def _tell(self) -> None:
        if not self._has_told:
            self._has_told = True
            self._on_compile()
