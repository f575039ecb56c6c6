"""Converts any of KataGo's files to our contract: a model file, or one of its own ONNX dumps.

A dump is built for one size of buffer, with a mask for smaller boards.
"""

import re

import numpy as np
import onnx
from google.protobuf.message import DecodeError

from engine.errors import MiaiError
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.graph import Graph
from engine.networks.katago.builder import build_onnx
from engine.networks.katago.model import Multipliers, check_supported, read_model
from engine.networks.katago.outputs import (
    SQUARED_SOFTPLUS_SINCE,
    RawOutputs,
    add_heads,
    katago_contract,
    split_globals,
)
from engine.networks.network import input_counts

_MODEL_HEADER = re.compile(rb"[!-~]{1,200}\s+\d+\s+\d+\s+\d+\s")  # name, version, input counts

_METADATA_VERSION = "1"
_INPUTS = {"InputSpatial", "InputGlobal", "InputMask"}
_RESCALING = 8.0  # of activations, to keep them within the range of fp16
_MULTIPLIER_KEYS = ("scoreMean", "scoreStdev", "lead", "shorttermValueError", "shorttermScoreError")
_LATER_SCORE_ERROR = 150.0  # as KataGo's training has it. A dump of 1.17 does not say


def to_contract(data: bytes) -> onnx.ModelProto:
    """Convert the uncompressed content of a KataGo file."""
    try:
        with np.errstate(all="raise", under="ignore"), subnormals_flushed():
            return _to_onnx(data)
    except (ValueError, LookupError, ArithmeticError) as error:
        raise MiaiError(f"the KataGo network is damaged: {str(error).strip()}") from None


def _to_onnx(data: bytes) -> onnx.ModelProto:
    if _MODEL_HEADER.match(data):
        return build_onnx(read_model(data))
    try:
        model = onnx.load_model_from_string(data)
    except DecodeError:
        model = onnx.ModelProto()
    if not model.graph.node:
        raise MiaiError("this is not an ONNX or KataGo network, or it is truncated")
    if not _is_dump(model):
        raise MiaiError("this ONNX file has neither Miai's metadata nor KataGo's")
    return _wrap_dump(model)


def _is_dump(model: onnx.ModelProto) -> bool:
    return any(key in _metadata(model) for key in ("katago.modelVersion", "modelVersion"))


def _wrap_dump(dump: onnx.ModelProto) -> onnx.ModelProto:
    """Pad the planes to the buffer, and cut the board out of the outputs again."""
    metadata = _metadata(dump)
    inputs = {tensor.name: tensor.type.tensor_type.shape for tensor in dump.graph.input}
    if metadata.get("katago.metadataVersion", _METADATA_VERSION) != _METADATA_VERSION:
        raise MiaiError("this KataGo ONNX file is newer than this version of Miai: use its .bin.gz")
    version = int(metadata.get("katago.modelVersion") or metadata["modelVersion"])
    check_supported(version, int(metadata.get("katago.metaEncoderVersion", 0)))
    if not inputs.keys() >= _INPUTS:
        raise MiaiError("this ONNX file lacks the inputs that KataGo's own have: use its .bin.gz")
    _, _, height, width = (side.dim_value for side in inputs["InputSpatial"].dim)

    name, is_human = metadata.get("katago.name") or metadata.get("name", ""), "InputMeta" in inputs
    if any("InputMask" in node.input for node in dump.graph.node):
        contract = katago_contract(name, version, is_human, max_size=min(height, width))
    elif height == width:
        contract = katago_contract(name, version, is_human, min_size=width, max_size=width)
    else:
        raise MiaiError("this KataGo ONNX file fits only one rectangular board: use its .bin.gz")

    def setting(key: str, default: float) -> float:
        return float(metadata.get(f"katago.postProcess.{key}Multiplier", default))

    graph = Graph()
    _feed(graph, height, width, is_human)
    graph.nodes.extend(dump.graph.node)
    graph.constants.extend(dump.graph.initializer)
    scale = setting("outputScale", 1.0 if "katago.modelVersion" in metadata else _old_scale(dump))
    is_later = version >= SQUARED_SOFTPLUS_SINCE
    usual = Multipliers(score_error=_LATER_SCORE_ERROR) if is_later else Multipliers()
    multipliers = Multipliers(*map(setting, _MULTIPLIER_KEYS, usual))
    add_heads(graph, _raw_outputs(graph, scale), version, multipliers)
    model = graph.model(contract, *input_counts(contract))
    del model.opset_import[:]
    model.opset_import.extend(dump.opset_import)
    model.ir_version = dump.ir_version
    return model


def _feed(graph: Graph, height: int, width: int, is_human_style: bool) -> None:
    margins = graph.Sub([height, width], graph.Shape("planes", start=2))
    padded = graph.Pad("planes", graph.Concat([0] * 6, margins, axis=0), output="InputSpatial")
    graph.Slice(padded, [0], [1], [1], output="InputMask")  # the first plane marks the board
    numbers = split_globals(graph) if is_human_style else ["globals"]
    for tensor, name in zip(numbers, ("InputGlobal", "InputMeta"), strict=False):
        graph.Unsqueeze(tensor, [2, 3], output=name)


def _raw_outputs(graph: Graph, scale: float) -> RawOutputs:
    board = [0, 0], graph.Shape("planes", start=2), [2, 3]
    tensors = RawOutputs(
        points=graph.Slice("OutputPolicy", *board),
        passing=graph.Flatten("OutputPolicyPass"),
        value=graph.Flatten("OutputValue"),
        score=graph.Flatten("OutputScoreValue"),
        ownership=graph.Flatten(graph.Slice("OutputOwnership", *board)),
    )
    return RawOutputs(*(graph.Mul(tensor, scale) for tensor in tensors))


def _old_scale(dump: onnx.ModelProto) -> float:
    """Guess how a dump of KataGo 1.17 was rescaled. It was, unless it has a SiLU or RMS norm."""
    unscalable = (n.op_type == "Sigmoid" or n.name.endswith("/rmsstd") for n in dump.graph.node)
    return 1.0 if any(unscalable) else _RESCALING


def _metadata(model: onnx.ModelProto) -> dict[str, str]:
    return {entry.key: entry.value for entry in model.metadata_props}
