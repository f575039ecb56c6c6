"""The inputs that a Go network may ask for by name. A released set never changes."""

from engine.games.game import FeatureSet

FEATURE_SETS = {
    # KataGo's inputs, version 7.
    "katago-7": FeatureSet(22, 19),
    # The same, then the real komi and the colour to move, which a komi head needs.
    "miai-1": FeatureSet(22, 21),
    # The same, then planes that give each stone the facts of its whole chain and group.
    "miai-2": FeatureSet(48, 21),
    # AlphaGo Zero's eight positions and colour, with the mover's komi.
    "stone-history": FeatureSet(17, 1),
}
