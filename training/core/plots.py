"""Plots of a run, as PNG files."""

import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

WIDTH, PANEL_HEIGHT, MARGIN = 7, 2.5, 1.5  # inches


class Curve(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None
    style: str = "o-"


def plot(x_label: str, panels: Mapping[str, Mapping[str, Curve]], y_scale: str = "linear") -> bytes:
    """Panels by the label of their y axis, one above the other. In each, curves by their name."""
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
