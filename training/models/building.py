"""Making the model of a run: anew, from a checkpoint, or grown out of a trained one."""

import re
from dataclasses import replace

from engine.errors import MiaiError
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.models.muzero.model import MuZero, StochasticMuZero
from training.models.network import PolicyValueNetwork

Model = PolicyValueNetwork | MuZero


def new_model(config: Config) -> Model:
    if not config.selfplay.learns_dynamics:
        return PolicyValueNetwork(config.network)
    if config.network.inner_channels:
        raise MiaiError("a MuZero has no nested blocks: set network.inner_channels to 0")
    return StochasticMuZero(config) if config.model.chance_codes else MuZero(config)


def trained_model(checkpoint: Checkpoint) -> Model:
    """Return a checkpoint's averaged model, ready to evaluate positions."""
    model = new_model(checkpoint.config)
    try:
        model.load_state_dict(checkpoint.trainer["average"])
    except (KeyError, RuntimeError):
        raise MiaiError("the checkpoint's weights do not fit its own settings") from None
    return model.eval()


def inherit(new: PolicyValueNetwork, old: PolicyValueNetwork) -> None:
    """Copy `old` into a new network with more inputs or blocks, which then computes the same.

    The extra inputs must come after the old ones.
    """
    _check_compatible(new, old)
    places = _places(old.config.layout, new.config.layout)
    weights = new.state_dict()
    for name, trained in old.state_dict().items():
        target = weights[re.sub(r"(?<=blocks\.)\d+", lambda n: str(places[int(n[0])]), name)]
        target.zero_()
        target[tuple(slice(length) for length in trained.shape)] = trained


def _check_compatible(new: PolicyValueNetwork, old: PolicyValueNetwork) -> None:
    was, now = old.config, new.config
    if replace(was, features=now.features, layout=now.layout, heads=now.heads) != now:
        raise MiaiError("a network can grow in its features, layout and heads, but no other way")
    if new.inputs.planes < old.inputs.planes or new.inputs.globals < old.inputs.globals:
        raise MiaiError(f"the inputs of {now.features} do not extend those of {was.features}")
    if now.layout.count("P") != was.layout.count("P"):
        raise MiaiError("plain blocks cannot be added, since they have no skip")


def _places(old: str, new: str) -> list[int]:
    """Find where each old block goes: the first place that keeps its kind and its order."""
    places: list[int] = []
    for letter in old:
        places.append(new.find(letter, places[-1] + 1 if places else 0))
        if places[-1] < 0:
            raise MiaiError(f"the layout {new} does not hold the blocks of {old} in order")
    return places
