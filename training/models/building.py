"""From the settings of a run to the model that it trains."""

from training.core.config import Config
from training.models.network import PolicyValueNetwork
from training.muzero.model import MuZero
from training.muzero.stochastic import StochasticMuZero

Model = PolicyValueNetwork | MuZero


def new_model(config: Config) -> Model:
    if not config.selfplay.learns_dynamics:
        return PolicyValueNetwork(config.network)
    return StochasticMuZero(config) if config.model.chance_codes else MuZero(config)
