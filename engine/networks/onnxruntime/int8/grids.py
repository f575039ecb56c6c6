"""The 256 values that each channel of a tensor may take.

Integer operators know only one scale for a whole tensor. Yet each channel can have its own, since
the weights on either side of it make up for that. Only a sum ties its tensors together.
"""

from typing import NamedTuple

import numpy as np

from engine.networks.onnxruntime.int8.plan import Plan
from engine.networks.onnxruntime.int8.probe import Statistics

_TOP = 255
_HEADROOM = 255 / 204  # for positions unlike the samples; a plane of ones stays exact
_LEAST_REACH = 0.5  # of the median channel's: one that was quiet in the samples may yet fire
_SOFT_MAXIMUM = 4  # the power mean by which tied tensors agree on the widths of their channels
_CLIPPED = 0.002  # of a tied tensor's channels, lest the one that fits worst coarsen all the rest


class Grid(NamedTuple):
    """The byte b of channel c stands for `(b - zero) * scale * units[c]`."""

    units: np.ndarray  # shared by the terms and the result of a sum
    scale: float
    zero: int

    @property
    def steps(self) -> np.ndarray:
        return self.scale * self.units


def choose_grids(plan: Plan, statistics: dict[str, Statistics]) -> dict[str, Grid]:
    grids: dict[str, Grid] = {}
    for group in _tied_groups(plan):
        reaches = np.array([_relative_reach(statistics[name]) for name in group])
        units = np.mean(reaches**_SOFT_MAXIMUM, axis=0) ** (1 / _SOFT_MAXIMUM)
        clipped, headroom = (_CLIPPED, 1) if len(group) > 1 else (0, _HEADROOM)
        grids |= {name: _fit(statistics[name], units, clipped, headroom) for name in group}
    return grids


def _relative_reach(seen: Statistics) -> np.ndarray:
    reach = np.maximum(seen.greatest, -seen.least).max(axis=0).astype(float)
    if np.isin(reach, (0, 1)).all():  # planes of stones and the like, some of them rarely set
        return np.ones_like(reach)
    return np.maximum(reach / np.median(reach[reach > 0]), _LEAST_REACH)


def _fit(seen: Statistics, units: np.ndarray, clipped: float, headroom: float) -> Grid:
    # Zero must be on the grid, for padding. After a ReLU it is the bottom, which does the ReLU.
    low = min(float(np.quantile(seen.least / units, clipped)), 0)
    high = max(float(np.quantile(seen.greatest / units, 1 - clipped)), 0)
    scale = headroom * (high - low or 1) / _TOP
    return Grid(units, scale, round(-low / scale))


def _tied_groups(plan: Plan) -> list[tuple[str, ...]]:
    groups: dict[str, tuple[str, ...]] = {name: (name,) for name in plan.channel_axes}
    for step in plan.steps.values():
        if step.node.op_type == "Add":
            members = {other for name in (*step.inputs, step.output) for other in groups[name]}
            groups.update(dict.fromkeys(members, tuple(sorted(members))))
    return list(dict.fromkeys(groups.values()))
