"""A whole KataGo model file, and what each model version added to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.networks.katago.layers import Block, Conv, Dense, LayerReader, Norm, Pooling, RMSNorm

VERSIONS = range(8, 18)  # all of which read the same input features
_MULTIPLIERS_SINCE = 13
_OPTIONS_SINCE = 15  # also a hidden layer for the pass
_HEAD_OPTIONS_SINCE = 17
_LAST_ENCODER_VERSION = 1
_BATCH_NORM, _RMS_NORM = 0, 1


class Multipliers(NamedTuple):
    """The units of the raw score outputs: in points, and for the last two, in squared errors."""

    mean: float = 20.0
    deviation: float = 20.0
    lead: float = 20.0
    value_error: float = 0.25
    score_error: float = 30.0


class Trunk(NamedTuple):
    from_planes: Conv
    from_globals: np.ndarray
    blocks: list[Block]
    last_norm: Norm | RMSNorm
    from_profile: Sequence[Dense] = ()  # the "SGF metadata encoder" of a human-style network


class PolicyHead(NamedTuple):
    first: Conv
    pooling: Pooling
    norm: Norm
    to_points: Conv  # a channel for each policy: the plain one, the optimistic one, and others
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
    version: int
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
    multipliers, encoder_version = Multipliers(), 0
    if reader.version >= _MULTIPLIERS_SINCE:
        _, mean, deviation, lead, _, *errors = [reader.number() for _ in range(7)]
        multipliers = Multipliers(mean, deviation, lead, *errors)
    if reader.version >= _OPTIONS_SINCE:
        encoder_version = reader.integer()
        check_supported(reader.version, encoder_version)
        reader.integer()  # a finer point of the pass-alive planes: see docs/players/networks.md
        reader.integer()  # one of the territory planes in clean-up phases, which we never enter
        reader.reserved(5)
    parts = (
        _trunk(reader, is_human_style=encoder_version > 0),
        _policy_head(reader),
        _value_head(reader),
    )
    return Model(name, reader.version, multipliers, *parts)


def check_supported(version: int, encoder_version: int = 0) -> None:
    if version not in VERSIONS:
        raise MiaiError(
            f"the KataGo network has model version {version}, and this version of Miai "
            f"reads {VERSIONS[0]} to {VERSIONS[-1]}"
        )
    if encoder_version > _LAST_ENCODER_VERSION:
        raise MiaiError("the human-style network is of a kind newer than this version of Miai")


def _trunk(reader: LayerReader, is_human_style: bool) -> Trunk:
    reader.word()
    blocks, *_ = [reader.integer() for _ in range(6)]  # the layers repeat the channel counts
    norm_kind = _BATCH_NORM
    if reader.version >= _OPTIONS_SINCE:
        norm_kind = reader.integer()
        reader.reserved(5)
    if norm_kind not in (_BATCH_NORM, _RMS_NORM):
        raise reader.damaged("an unknown kind of norm")
    from_planes, from_globals = reader.conv(), reader.matrix()
    from_profile = _profile_encoder(reader) if is_human_style else []
    body = reader.blocks(blocks), reader.rms_norm() if norm_kind == _RMS_NORM else reader.norm()
    return Trunk(from_planes, from_globals, *body, from_profile)


def _profile_encoder(reader: LayerReader) -> list[Dense]:
    reader.word()
    reader.integer()  # how many inputs, which the first layer repeats
    return [reader.dense(activated=True), reader.dense(activated=True), Dense(reader.matrix())]


def _policy_head(reader: LayerReader) -> PolicyHead:
    reader.word()
    if reader.version >= _HEAD_OPTIONS_SINCE:
        reader.integer()  # how many policies, which the last layers repeat
        reader.reserved(3)
    first, pooling, norm, to_points = reader.conv(), reader.pooling(), reader.norm(), reader.conv()
    hidden = [reader.dense(activated=True)] if reader.version >= _OPTIONS_SINCE else []
    return PolicyHead(first, pooling, norm, to_points, [*hidden, Dense(reader.matrix())])


def _value_head(reader: LayerReader) -> ValueHead:
    reader.word()
    if reader.version >= _HEAD_OPTIONS_SINCE:
        reader.reserved(3)
    first, norm, hidden = reader.conv(), reader.norm(), reader.dense(activated=True)
    return ValueHead(first, norm, hidden, reader.dense(), reader.dense(), reader.conv())
