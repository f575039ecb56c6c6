"""What a network file promises: its inputs, outputs and metadata. See docs/players/networks.md."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError

FORMAT_VERSION = 1
OPSET = 18  # of the graphs that we write; a file may use any that ONNX Runtime runs
INPUTS = ("planes", "globals")
REQUIRED_HEADS = ("policy", "value")
# A human-style network reads these features, which tell who is to move, and then a profile.
PROFILE_FORMAT, PROFILE_FEATURES, PROFILE_INPUTS = "katago-1", "miai-1", 192


class Outputs(NamedTuple):
    """A batch of answers, for the player to move. A head that the network lacks is None."""

    policy: np.ndarray  # [n, points + 1] logits, pass last
    value: np.ndarray  # [n, 3] probabilities of win, loss and no result
    score: np.ndarray | None = None  # [n, 3] lead, mean and deviation of the final score, in points
    ownership: np.ndarray | None = None  # [n, points] from -1 to 1
    komi_value: np.ndarray | None = None  # [n, komis] the chance that BLACK wins at each komi
    # [n, points + 1] logits that favour the moves which turn out better than was expected
    optimistic_policy: np.ndarray | None = None
    # [n, 2] how far wins less losses (-1 to 1), and the score in points, may move in a few turns
    uncertainty: np.ndarray | None = None


HEADS = Outputs._fields


@dataclass(frozen=True)
class Contract:
    """What a network reads, what it answers, and on which boards."""

    game: str
    features: str
    heads: tuple[str, ...]
    min_size: int
    max_size: int
    komis: tuple[float, ...] = ()  # ascending, with handicap compensation included
    name: str = ""
    reads_profile: bool = False  # whether its globals go on with PROFILE_INPUTS more
    profile: str = ""  # the players that it imitates, once `profiles.with_profile` supplies those
    sizes: tuple[int, ...] = ()  # the boards that it was trained on, most usual first, if known

    def __post_init__(self) -> None:
        for head in REQUIRED_HEADS:
            if head not in self.heads:
                raise MiaiError(f"the network has no {head} head")
        if not 1 <= self.min_size <= self.max_size:
            raise MiaiError(f"the network's sizes, {self.min_size} to {self.max_size}, are empty")
        if ("komi_value" in self.heads) != bool(self.komis):
            raise MiaiError("a network must have both a komi_value head and komis, or neither")
        if not all(a < b for a, b in pairwise((-math.inf, *self.komis, math.inf))):
            raise MiaiError("the network's komis are not finite and ascending")
        if self.reads_profile and self.features != PROFILE_FEATURES:
            raise MiaiError(f"a human-style network must read the features {PROFILE_FEATURES}")

    @cached_property
    def cache_key(self) -> int:
        """An int64 to mix into the keys of cached evaluations. With no profile it is 0."""
        digest = hashlib.sha256(self.profile.encode()).digest()[: np.int64().itemsize]
        return int.from_bytes(digest, signed=True) if self.profile else 0

    def plays(self, width: int, height: int) -> bool:
        return all(self.min_size <= side <= self.max_size for side in (width, height))

    def check_board(self, width: int, height: int) -> None:
        if not self.plays(width, height):
            raise MiaiError(
                f"the network plays sizes {self.min_size} to {self.max_size}, not {width}x{height}"
            )

    def nearest_size(self, size: int) -> int:
        return min(max(size, self.min_size), self.max_size)

    def output_widths(self, points: int) -> dict[str, int]:
        """The numbers that each head gives for one position."""
        moves = points + 1
        widths = dict(zip(HEADS, (moves, 3, 3, points, len(self.komis), moves, 2), strict=True))
        return {head: widths[head] for head in self.heads}

    def to_metadata(self) -> dict[str, str]:
        return {
            "miai.format": str(FORMAT_VERSION),
            "miai.game": self.game,
            "miai.features": self.features,
            "miai.min_size": str(self.min_size),
            "miai.max_size": str(self.max_size),
            "miai.heads": ",".join(self.heads),
            "miai.komis": ",".join(str(float(komi)) for komi in self.komis),
            "miai.name": self.name,
            **({"miai.profile": PROFILE_FORMAT} if self.reads_profile else {}),
            **({"miai.sizes": ",".join(map(str, self.sizes))} if self.sizes else {}),
        }

    @staticmethod
    def from_metadata(metadata: Mapping[str, str]) -> "Contract":
        """Read a file's contract. Unknown keys and heads are ignored, so a format can gain them."""
        if "miai.format" not in metadata:
            raise MiaiError("this ONNX file has neither Miai's metadata nor KataGo's")
        try:
            version = int(metadata["miai.format"])
            if version != FORMAT_VERSION:
                raise MiaiError(
                    f"the network has format {version}, and this version of Miai "
                    f"reads format {FORMAT_VERSION}: upgrade Miai"
                )
            if metadata.get("miai.profile", PROFILE_FORMAT) != PROFILE_FORMAT:
                raise MiaiError("the network reads an unknown kind of profile: upgrade Miai")
            return Contract(
                game=metadata["miai.game"],
                features=metadata["miai.features"],
                heads=tuple(head for head in HEADS if head in _items(metadata["miai.heads"])),
                min_size=int(metadata["miai.min_size"]),
                max_size=int(metadata["miai.max_size"]),
                komis=tuple(map(float, _items(metadata.get("miai.komis", "")))),
                name=" ".join(metadata.get("miai.name", "").split()),
                reads_profile="miai.profile" in metadata,
                sizes=tuple(map(int, _items(metadata.get("miai.sizes", "")))),
            )
        except KeyError as error:
            raise MiaiError(f"the network's metadata lacks {error.args[0]}") from None
        except ValueError as error:
            raise MiaiError(f"the network's metadata has a bad number: {error}") from None


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
