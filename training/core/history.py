"""A run's measurements so far: as a JSON file that states its format, and as a plot."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from engine.errors import MiaiError
from engine.storage import write_atomically

FORMAT_VERSION = 1

Entry = TypeVar("Entry")

WIDTH, PANEL_HEIGHT, MARGIN = 7, 2.5, 1.5  # inches


class History(NamedTuple):
    """A JSON file with a list of entries."""

    path: Path
    entries: str  # the key of their list

    def read(self, parse: Callable[[dict[str, Any]], Entry]) -> list[Entry]:
        if not self.path.exists():
            return []
        try:
            contents = json.loads(self.path.read_bytes())
            if (version := contents[f"miai.{self.path.stem}"]) != FORMAT_VERSION:
                raise MiaiError(f"{self.path} has {self.path.stem} format {version}: upgrade Miai")
            return [parse(entry) for entry in contents[self.entries]]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise self.damaged() from None

    def write(self, entries: list[dict[str, Any]]) -> None:
        contents = {f"miai.{self.path.stem}": FORMAT_VERSION, self.entries: entries}
        write_atomically(self.path, json.dumps(contents, indent=1).encode())

    def damaged(self) -> MiaiError:
        return MiaiError(f"{self.path} is damaged: delete it to rate the run afresh")


class Curve(NamedTuple):
    """One line of a plot."""

    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None
    style: str = "o-"


def plot(x_label: str, panels: Mapping[str, Mapping[str, Curve]], y_scale: str = "linear") -> bytes:
    """Draw a PNG of panels, keyed by the label of their y axis. Each has curves by their name."""
    figure = Figure(figsize=(WIDTH, MARGIN + PANEL_HEIGHT * len(panels)), layout="constrained")
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (y_label, curves) in zip(column, panels.items(), strict=True):
        for name, curve in curves.items():
            axes.errorbar(curve.x, curve.y, curve.errors, fmt=curve.style, label=name)
        axes.set(ylabel=y_label, yscale=y_scale)
        axes.grid(alpha=0.3)
        if any(curves):
            axes.legend()
    column[-1].set_xlabel(x_label)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
