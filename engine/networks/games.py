"""What a network's contract implies, given the table of games."""

from engine.errors import MiaiError
from engine.games.game import FeatureSet
from engine.games.table import game_class
from engine.networks.contract import Contract


def feature_set(contract: Contract) -> FeatureSet:
    try:
        known = game_class(contract.game).feature_sets
    except MiaiError as error:
        raise MiaiError(f"the network plays a game that Miai cannot: {error}") from None
    if contract.features not in known:
        raise MiaiError(f"the network reads unknown features, {contract.features!r}: upgrade Miai")
    return known[contract.features]


def usual_sizes(contract: Contract) -> list[int]:
    """A mix of the sizes that the network is likely to be asked about, the most usual first."""
    sizes = contract.sizes or game_class(contract.game).sizes
    return [contract.nearest_size(size) for size in sizes]


def size_warning(contract: Contract, width: int, height: int) -> str | None:
    """Word a warning, if the network was trained on one board and this is another."""
    if len(set(contract.sizes)) == 1 and {width, height} != {size := contract.sizes[0]}:
        return f"the network was trained on {size}x{size} only, and may play {width}x{height} badly"
    return None
