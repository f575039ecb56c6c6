"""The inputs that a Hex network may ask for by name. A released set never changes."""

from engine.games.game import FeatureSet

FEATURE_SETS = {
    # The board and the stones; and the share of the cells that is empty.
    "hex-stones": FeatureSet(3, 1),
    # The same, then the cells filled in, what is connected to each edge, and the mustplay.
    "hex-1": FeatureSet(14, 1),
}
