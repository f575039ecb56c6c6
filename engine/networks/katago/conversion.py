"""Any of KataGo's files as a file of our contract."""

import re

import numpy as np
import onnx
from google.protobuf.message import DecodeError

from engine.errors import MiaiError
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.katago.builder import build_onnx
from engine.networks.katago.dump import is_dump, wrap_dump
from engine.networks.katago.model import read_model

_MODEL_HEADER = re.compile(rb"[!-~]{1,200}\s+\d+\s+\d+\s+\d+\s")  # name, version, input counts


def to_contract(data: bytes) -> onnx.ModelProto:
    """`data` is the file's content, uncompressed."""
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
    if not is_dump(model):
        raise MiaiError("this ONNX file has neither Miai's metadata nor KataGo's")
    return wrap_dump(model)
