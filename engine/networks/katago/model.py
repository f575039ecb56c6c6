"""A whole KataGo model file, and what each model version added to it."""

from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.networks.katago.layers import Block, Conv, Dense, LayerReader, Norm, Pooling, RMSNorm

VERSIONS = range(8, 18)  # all of which read the same input features
OPTIMISM = 0.2  # KataGo's default at the root, and so in `kata-raw-nn`
_MULTIPLIERS_SINCE = 13
_OPTIONS_SINCE = 15  # also a hidden layer for the pass
_HEAD_OPTIONS_SINCE = 17
_BATCH_NORM, _RMS_NORM = 0, 1


class Multipliers(NamedTuple):
    """Points for each unit of the raw score outputs."""

    mean: float = 20.0
    deviation: float = 20.0
    lead: float = 20.0


class Trunk(NamedTuple):
    from_planes: Conv
    from_globals: np.ndarray
    blocks: list[Block]
    last_norm: Norm | RMSNorm


class PolicyHead(NamedTuple):
    first: Conv
    pooling: Pooling
    norm: Norm
    to_points: Conv
    to_pass: list[Dense]


class ValueHead(NamedTuple):
    first: Conv
    norm: Norm
    hidden: Dense
    to_value: Dense
    to_score: Dense
    to_ownership: Conv


class Model(NamedTuple):
    name: str
    multipliers: Multipliers
    trunk: Trunk
    policy: PolicyHead
    value: ValueHead


def read_model(data: bytes) -> Model:
    reader = LayerReader(data)
    name = reader.word()
    reader.version = reader.integer()
    check_supported(reader.version)
    reader.sizes(2)  # planes and globals, which the first layers repeat
    multipliers = Multipliers()
    if reader.version >= _MULTIPLIERS_SINCE:
        _, mean, deviation, lead, *_ = [reader.number() for _ in range(7)]
        multipliers = Multipliers(mean, deviation, lead)
    if reader.version >= _OPTIONS_SINCE:
        check_supported(reader.version, human_style=bool(reader.integer()))
        reader.integer()  # a finer point of the pass-alive planes: see docs/networks.md
        reader.integer()  # one of the territory planes in clean-up phases, which we never enter
        reader.reserved(5)
    return Model(name, multipliers, _trunk(reader), _policy_head(reader), _value_head(reader))


def check_supported(version: int, human_style: bool = False) -> None:
    if version not in VERSIONS:
        raise MiaiError(
            f"the KataGo network has model version {version}, and this version of Miai "
            f"reads {VERSIONS[0]} to {VERSIONS[-1]}"
        )
    if human_style:
        raise MiaiError("KataGo's human-style networks are not supported: use an ordinary one")


def policy_blend(policies: int) -> np.ndarray:
    """[1, policies]: the share of each. Since version 12 the second is the optimistic policy."""
    shares = [1.0] if policies == 1 else [1 - OPTIMISM, OPTIMISM] + [0.0] * (policies - 2)
    return np.array([shares], np.float32)


def _trunk(reader: LayerReader) -> Trunk:
    reader.word()
    blocks, *_ = [reader.integer() for _ in range(6)]  # the layers repeat the channel counts
    norm_kind = _BATCH_NORM
    if reader.version >= _OPTIONS_SINCE:
        norm_kind = reader.integer()
        reader.reserved(5)
    if norm_kind not in (_BATCH_NORM, _RMS_NORM):
        raise reader.damaged("an unknown kind of norm")
    body = reader.conv(), reader.matrix(), reader.blocks(blocks)
    return Trunk(*body, reader.rms_norm() if norm_kind == _RMS_NORM else reader.norm())


def _policy_head(reader: LayerReader) -> PolicyHead:
    reader.word()
    if reader.version >= _HEAD_OPTIONS_SINCE:
        reader.integer()  # how many policies, which the last layers repeat
        reader.reserved(3)
    first, pooling, norm, to_points = reader.conv(), reader.pooling(), reader.norm(), reader.conv()
    hidden = [reader.dense(activated=True)] if reader.version >= _OPTIONS_SINCE else []
    blend = policy_blend(len(to_points.weights))
    to_points = to_points._replace(weights=np.tensordot(blend, to_points.weights, 1))
    return PolicyHead(first, pooling, norm, to_points, [*hidden, Dense(reader.matrix() @ blend.T)])


def _value_head(reader: LayerReader) -> ValueHead:
    reader.word()
    if reader.version >= _HEAD_OPTIONS_SINCE:
        reader.reserved(3)
    first, norm, hidden = reader.conv(), reader.norm(), reader.dense(activated=True)
    return ValueHead(first, norm, hidden, reader.dense(), reader.dense(), reader.conv())
