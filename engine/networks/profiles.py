"""Human-style networks, which predict the moves of the players that a profile describes.

`open_network` loads such a file like any other, and gives it `DEFAULT_PROFILE`. Then

    human = open_network(path)
    human.contract.profile                 # "rank_9d". Any other kind of network has ""
    kyu = with_profile(human, "rank_8k")   # an ordinary `Network`, to search with or to `run`

`with_profile` loads and compiles nothing, so every query may have its own profile. All of them
share the weights and the device, and may run at once. Their evaluations can share a cache too,
since `contract.cache_key` keeps them apart. To refuse a bad name early, call `Profile.parse`.

The names are those of KataGo's `humanSLProfile`, with ranks from 20k to 9d:

    rank_8k      two players of that rank on KGS in 2020
    preaz_8k     the same in 2016, before AlphaZero changed the openings
    rank_8k_3d   Black's rank, then White's. Also preaz_8k_3d
    proyear_1950 professionals, from 1800 to 2023
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.networks.contract import PROFILE_INPUTS, Outputs
from engine.networks.gpu.queue import queued
from engine.networks.network import Network, Wrapper

DEFAULT_PROFILE = "rank_9d"
RANKS = (*(f"{dan}d" for dan in range(9, 0, -1)), *(f"{kyu}k" for kyu in range(1, 21)))
YEARS = range(1800, 2024)

_UNSET = ("", "_", '""')  # as KataGo's configs say that there is no profile
_RANK = "|".join(RANKS)
_AMATEURS = re.compile(rf"(rank|preaz)_({_RANK})(?:_({_RANK}))?")
_PROFESSIONALS = re.compile(r"proyear_\+?0*([0-9]{4})")
_ERAS = {"rank": date(2020, 3, 1), "preaz": date(2016, 9, 1)}
_KGS, _GOGOD, _GO4GO = 2, 5, 6  # the sources of games
_LAST_GOGOD_YEAR = 2020
_MOVER = -1  # among the globals of "miai-1": 1 for Black, and -1 for White

# Places among the inputs, which are those of KataGo's `sgfmetadata.cpp`. The others stay zero.
_ARE_HUMAN = slice(0, 2)
_OWN_RANK, _OPPONENT_RANK = 6, 40  # each begins a run of ones, a one for each rank from the top
_UNRATED, _UNKNOWN_CLOCK, _BYO_YOMI = 74, 75, 79
_CLOCK = slice(82, 86)
_AREA = 86
_DATE_COSINES, _DATE_SINES = slice(87, 151, 2), slice(88, 151, 2)
_FIRST_SOURCE = 151
_DATE_PERIODS = np.geomspace(7, 7 * 80_000, 32)  # in days
_EPOCH = date(1970, 1, 1)
_FULL_BOARD = 19 * 19


class Profile(NamedTuple):
    """Who plays a game, when and where."""

    black: str  # one of RANKS
    white: str
    day: date
    source: int

    @staticmethod
    def parse(name: str) -> "Profile":
        """Read a profile's name. Raises MiaiError for one that KataGo does not know either."""
        if amateurs := _AMATEURS.fullmatch(name):
            era, black, white = amateurs.groups()
            return Profile(black, white or black, _ERAS[era], _KGS)
        if (found := _PROFESSIONALS.fullmatch(name)) and (year := int(found[1])) in YEARS:
            source = _GOGOD if year <= _LAST_GOGOD_YEAR else _GO4GO
            return Profile(RANKS[0], RANKS[0], date(year, 6, 1), source)
        raise MiaiError(
            f"unknown human profile {name[:40]!r}: give rank_20k to rank_9d, preaz_20k to "
            f"preaz_9d, two ranks as in rank_5k_2d, or proyear_{YEARS[0]} to proyear_{YEARS[-1]}"
        )

    def appended(self, planes: np.ndarray, globals: np.ndarray) -> np.ndarray:
        """The `globals` of a batch, followed by the inputs that describe these players."""
        points = math.prod(planes.shape[2:])
        for_black = self._inputs(self.black, self.white, points)
        for_white = self._inputs(self.white, self.black, points)
        return np.hstack([globals, np.where(globals[:, _MOVER, None] > 0, for_black, for_white)])

    def _inputs(self, mover: str, opponent: str, points: int) -> np.ndarray:
        inputs = np.zeros(PROFILE_INPUTS, np.float32)
        inputs[_ARE_HUMAN] = inputs[_FIRST_SOURCE + self.source] = 1
        for start, rank in (_OWN_RANK, mover), (_OPPONENT_RANK, opponent):
            inputs[start : start + RANKS.index(rank) + 1] = 1
        if self.source == _KGS:
            inputs[_UNRATED] = 0.5  # not known
            inputs[_BYO_YOMI], inputs[_CLOCK] = 1, _clock(main=1200, period=30, periods=5)
        else:
            inputs[_UNKNOWN_CLOCK], inputs[_CLOCK] = 1, _clock()
        inputs[_AREA] = 0.5 * math.log(points / _FULL_BOARD)
        angles = 2 * math.pi * (self.day - _EPOCH).days / _DATE_PERIODS
        inputs[_DATE_COSINES], inputs[_DATE_SINES] = np.cos(angles), np.sin(angles)
        return inputs


def _clock(main: int = 0, period: int = 0, periods: int = 0, stones: int = 0) -> list[float]:
    """A time control in seconds, on the scales that the networks were trained with."""
    return [
        0.4 * (math.log(main + 60) - 6.5),
        0.3 * (math.log(period + 1) - 3),
        0.5 * (math.log(periods + 2) - 1.5),
        0.25 * (math.log(stones + 2) - 1.5),
    ]


def with_profile(network: Network, name: str) -> Network:
    """The same human-style network, imitating other players. An empty name gives the default."""
    name = DEFAULT_PROFILE if name in _UNSET else name
    while network.contract.profile and isinstance(network, Wrapper):
        network = network.inner
    if not network.contract.reads_profile:
        what = network.contract.name or "the network"
        raise MiaiError(f"{what} is not a human-style network, and takes no profile")
    imitating = _Imitating(network, name)
    # Requests get their profile first, and then meet those of other profiles in the inner queue.
    return imitating if network.calls_overlap else queued(imitating)


def imitating(network: Network, name: str) -> Network:
    """As `with_profile`, but any network will do, and one that needs no change is itself."""
    is_right = network.contract.profile in ("", name or DEFAULT_PROFILE)
    return network if is_right else with_profile(network, name)


class _Imitating(Wrapper):
    """Adds one profile to the inputs of a network that reads them."""

    def __init__(self, inner: Network, name: str) -> None:
        self.inner, self._profile = inner, Profile.parse(name)
        self.contract = replace(inner.contract, reads_profile=False, profile=name)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        return self.inner.run(planes, self._profile.appended(planes, globals))

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        return self.inner.tensors(names, planes, self._profile.appended(planes, globals))
