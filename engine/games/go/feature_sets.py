"""The inputs that a Go network may ask for by name. A released set never changes."""

from typing import NamedTuple


class FeatureSet(NamedTuple):
    planes: int
    globals: int


FEATURE_SETS = {
    # KataGo's inputs, version 7.
    "katago-7": FeatureSet(22, 19),
    # The same, then the real komi and the colour to move, which a komi head needs.
    "miai-1": FeatureSet(22, 21),
    # AlphaGo Zero's eight positions and colour, with the mover's komi.
    "stone-history": FeatureSet(17, 1),
}
