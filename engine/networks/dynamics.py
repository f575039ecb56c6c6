"""MuZero's learned model, which travels in a network file. See docs/researchers/muzero.md."""

import base64
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from onnxruntime import InferenceSession

from engine.errors import MiaiError
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.onnxruntime.runtime import cpu_session, explained

DYNAMICS_VERSION = 1
STEP_INPUTS = ("state", "choice")
MAX_STAGES = 2  # of a move: the player's choice, and then chance's
_VERSION_KEY = "miai.dynamics.format"


class Prediction(NamedTuple):
    """What a model makes of a batch of states. A graph may leave out the last two."""

    hidden: np.ndarray  # [n, any] the state
    policy: np.ndarray  # [n, choices] logits of what comes next: moves, or chance codes
    worth: np.ndarray  # [n] the return that the player to move expects
    reward: np.ndarray | float = 0.0  # [n] of the step that led here, for whoever made it
    turn: np.ndarray | float = 0.0  # [n] above 0 if that step gave the move to the other player


def has_dynamics(model: bytes) -> bool:
    return model.rfind(_VERSION_KEY.encode()) >= 0


def dynamics_metadata(stages: Sequence[bytes], discount: float) -> dict[str, str]:
    return {
        "miai.dynamics.stages": ",".join(base64.b64encode(stage).decode() for stage in stages),
        "miai.dynamics.discount": str(discount),
        _VERSION_KEY: str(DYNAMICS_VERSION),
    }


class LearnedModel:
    """Runs a MuZero's model of its game.

    The file's own graph represents a position. One graph or two, in turn, then make a move.
    """

    def __init__(self, model: bytes) -> None:
        self._root = cpu_session(model)
        metadata = self._root.get_modelmeta().custom_metadata_map
        self.features = metadata.get("miai.features", "")
        stages, self.discount = _read(metadata)
        self._stages = [cpu_session(stage) for stage in stages]
        self.stages = len(stages)
        self._outputs = {session: _outputs(session) for session in (self._root, *self._stages)}
        self.state_size = self._width(self._root, "hidden")
        self.moves = self._width(self._root, "policy")
        self.chance_codes = self._width(self._stages[0], "policy") if self.stages > 1 else 0
        sizes = {self._width(stage, "hidden") for stage in self._stages}
        if sizes != {self.state_size} or self._width(self._stages[-1], "policy") != self.moves:
            raise MiaiError("the network's dynamics do not fit its representation")

    def represent(self, planes: np.ndarray, globals: np.ndarray) -> Prediction:
        return self._run(self._root, {"planes": planes, "globals": globals})

    def step(self, stage: int, states: np.ndarray, choices: np.ndarray) -> Prediction:
        """Make a choice in each state: at stage 0 a move, as the inputs number it; at 1 a code."""
        return self._run(self._stages[stage], {"state": states, "choice": choices.astype(np.int64)})

    def _run(self, session: InferenceSession, inputs: dict[str, np.ndarray]) -> Prediction:
        names = list(self._outputs[session])
        with explained("the network's dynamics cannot be run"), subnormals_flushed():
            found = Prediction(**dict(zip(names, session.run(names, inputs), strict=True)))
        if not np.isfinite(found.policy.sum() + found.worth.sum() + np.sum(found.reward)):
            raise MiaiError("the network's dynamics give a number that is not finite")
        return found

    def _width(self, session: InferenceSession, name: str) -> int:
        shape = self._outputs[session][name]
        if len(shape) != 2 or not isinstance(shape[1], int):
            raise MiaiError(f"the network's {name} must have a fixed width, not the shape {shape}")
        return shape[1]


def _read(metadata: Mapping[str, str]) -> tuple[list[bytes], float]:
    if metadata.get(_VERSION_KEY) != str(DYNAMICS_VERSION):
        version = metadata.get(_VERSION_KEY, "")[:20]
        raise MiaiError(f"the network's dynamics have format {version}: upgrade Miai")
    try:
        texts = metadata["miai.dynamics.stages"].split(",")
        stages = [base64.b64decode(text, validate=True) for text in texts]
        discount = float(metadata["miai.dynamics.discount"])
    except KeyError as error:
        raise MiaiError(f"the network's metadata lacks {error.args[0]}") from None
    except ValueError:
        raise MiaiError("the network's dynamics are damaged") from None
    if len(stages) > MAX_STAGES or not 0 < discount <= 1:
        raise MiaiError("the network's dynamics need one or two stages, and a discount up to 1")
    return stages, discount


def _outputs(session: InferenceSession) -> dict[str, list]:
    shapes = {tensor.name: tensor.shape for tensor in session.get_outputs()}
    for name in Prediction._fields:
        if name not in shapes and name not in Prediction._field_defaults:
            raise MiaiError(f"the network's dynamics have no output {name}")
    return {name: shapes[name] for name in Prediction._fields if name in shapes}
