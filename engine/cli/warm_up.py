"""Who compiles which kernels, and when. With a full cache, all this comes down to loading them."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from engine.compiling.processes import Compiler, Rehearsal
from engine.networks.choices import usual_cpu_threads

if TYPE_CHECKING:
    from engine.play.player import Player


class Plan(NamedTuple):
    first: tuple[Rehearsal, ...]  # what the first move needs, the slowest to compile first
    later: tuple[Rehearsal, ...] = ()  # what only `engine.play.reading` needs


GO, HEX = "engine.games.go.rehearsal", "engine.games.hex.rehearsal"
TREE = Rehearsal("engine.search.rehearsal", "rehearse_tree")
RECOUNT = Rehearsal("engine.play.rehearsal", "rehearse_recount")
PLANS = {
    "go": Plan(
        (Rehearsal(GO, "rehearse_board"), TREE),
        (Rehearsal(GO, "rehearse_captures"), Rehearsal(GO, "rehearse_rollouts"), RECOUNT),
    ),
    "hex": Plan((TREE, Rehearsal(HEX, "rehearse_board"))),
}


class WarmUp:
    """It starts compilers at once, on all of the `threads` but the engine's own.

    `on_compile` is called at most once, and only if something is compiled.
    """

    def __init__(self, game: str, threads: int | None, on_compile: Callable[[], None]) -> None:
        self._plan, self._on_compile = PLANS[game], on_compile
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
        """With `may_defer`, return once the player can move, if compilers are doing the rest."""
        from engine.compiling.pipeline import on_first_compile
        from engine.play import reading

        first, later = self._plan
        with on_first_compile(self._tell):
            for rehearsal in first:
                if not rehearsal.is_cached and not self._is_pending(rehearsal):
                    rehearsal.run()
            if any(map(self._is_pending, first)):
                player.warm_up_evaluators()
            self._collect(first)
            player.warm_up()
        if may_defer and any(map(self._is_pending, later)):
            reading.COMPILED.clear()
            threading.Thread(target=self._finish_later, daemon=True).start()
        else:
            self._finish_later()

    def close(self) -> None:
        for compiler in self._compilers:
            compiler.close()

    def _finish_later(self) -> None:
        from engine.compiling.pipeline import on_first_compile
        from engine.play import reading

        try:
            with on_first_compile(self._tell):
                self._collect(self._plan.later)
        finally:
            reading.COMPILED.set()
            self.close()

    def _collect(self, rehearsals: tuple[Rehearsal, ...]) -> None:
        """Load what the compilers make, and compile what they do not."""
        for compiler in self._compilers:
            compiler.wait_for(rehearsals, self._tell)
        for rehearsal in rehearsals:
            rehearsal.run()

    def _is_pending(self, rehearsal: Rehearsal) -> bool:
        return any(rehearsal in compiler.pending for compiler in self._compilers)

    def _tell(self) -> None:
        if not self._has_told:
            self._has_told = True
            self._on_compile()
