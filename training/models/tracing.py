"""From a PyTorch module to an ONNX graph whose weights can be renewed at once."""

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.networks.contract import OPSET
from engine.networks.graph import IR_VERSION
from training.models.blocks import Transformer, fold_norms

TOLERANCE = 1e-3  # of an output's largest magnitude, or of 1

Axes = dict[int, str]  # those of an input that are free, with their names


class Tracing:
    """The ONNX graph of a module, into which the weights of any of its shape can be put."""

    def __init__(
        self,
        module: nn.Module,
        example: tuple[Tensor, ...],
        inputs: Mapping[str, Axes],
        outputs: Sequence[str],
    ) -> None:
        # The tracer renames, transposes and merges weights. Random ones can be found again.
        marked, random = fold_norms(on_cpu(module)), torch.Generator().manual_seed(0)
        for weight in marked.parameters():
            weight.detach().normal_(generator=random)
        model = _trace(marked, example, inputs, outputs)
        origins = {weight.tobytes(): key for key, weight in _weights(marked).items()}
        self._slots = [
            (index, origins[mark])
            for index, tensor in enumerate(model.graph.initializer)
            if (mark := onnx.numpy_helper.to_array(tensor).tobytes()) in origins
        ]
        # Kept as bytes: a protobuf message frees nothing that is overwritten while it lives.
        self._blank = model.SerializeToString()

    def filled(self, module: nn.Module, metadata: dict[str, str]) -> bytes:
        weights = _weights(fold_norms(on_cpu(module)))
        model = onnx.load_from_string(self._blank)
        for index, key in self._slots:
            model.graph.initializer[index].raw_data = weights[key].astype("<f4").tobytes()
        onnx.helper.set_model_props(model, metadata)
        return model.SerializeToString()


def on_cpu(module: nn.Module) -> nn.Module:
    """Return a copy that is ready to evaluate."""
    return copy.deepcopy(module).cpu().eval()


def check_output(name: str, found: np.ndarray, expected: Tensor) -> None:
    error = np.abs(found - expected.numpy()).max()
    if not error <= TOLERANCE * max(1, expected.abs().max().item()):
        raise MiaiError(f"the exported {name} differs from PyTorch's by {error:.2g}")


def _weights(module: nn.Module) -> dict[tuple[str, bool], np.ndarray]:
    """Return the weights by name, and by whether they are transposed."""
    plain = {name: weight.detach().numpy() for name, weight in module.named_parameters()}
    transposed = {(name, True): weight.T for name, weight in plain.items() if weight.ndim == 2}
    return transposed | {(name, False): weight for name, weight in plain.items()}


def _trace(
    module: nn.Module,
    example: tuple[Tensor, ...],
    inputs: Mapping[str, Axes],
    outputs: Sequence[str],
) -> onnx.ModelProto:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    names: dict[str, Any] = {"input_names": list(inputs), "output_names": list(outputs)}
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        if not (model := _by_torchscript(module, example, inputs, names)):
            shapes = tuple(inputs.values())
            program = torch.onnx.export(
                module, example, dynamic_shapes=shapes, opset_version=OPSET, dynamo=True, **names
            )
            assert program is not None
            model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        part.ClearField("metadata_props")  # stack traces, with the paths of this machine
    graph.ClearField("value_info")
    model.ir_version = IR_VERSION
    return model


def _by_torchscript(
    module: nn.Module,
    example: tuple[Tensor, ...],
    inputs: Mapping[str, Axes],
    names: dict[str, Any],
) -> onnx.ModelProto | None:
    """Trace with PyTorch's older exporter, which takes a twentieth of the time of the newer.

    Return None for attention, which it writes in operators that our back ends lack, and in a
    PyTorch that no longer has it.
    """
    if any(isinstance(layer, Transformer) for layer in module.modules()):
        return None
    file: Any = io.BytesIO()
    try:
        torch.onnx.export(
            module, example, file, dynamic_axes=inputs, opset_version=OPSET, dynamo=False, **names
        )
    except (TypeError, ImportError, RuntimeError):
        return None
    model = onnx.shape_inference.infer_shapes(onnx.load_from_string(file.getvalue()))
    _tidy(model.graph)
    known = {each.name for each in model.graph.input}
    for (name, axes), tensor in zip(inputs.items(), example, strict=True):
        if name not in known:  # it drops an input that nothing reads, which callers still pass
            shape = [axes.get(axis, length) for axis, length in enumerate(tensor.shape)]
            kind = onnx.helper.np_dtype_to_tensor_dtype(tensor.numpy().dtype)
            model.graph.input.append(onnx.helper.make_tensor_value_info(name, kind, shape))
    for output, found in zip(model.graph.output, module(*example), strict=True):
        batch, *others = output.type.tensor_type.shape.dim
        batch.dim_param = "batch"
        if all(len(axes) == 1 for axes in inputs.values()):  # only the batch is free
            for axis, length in zip(others, found.shape[1:], strict=True):
                axis.dim_value = length
    return model


def _tidy(graph: onnx.GraphProto) -> None:
    """Keep to what the newer exporter writes: constants as initializers, and no idle casts."""
    types = {each.name: each.type.tensor_type.elem_type for each in graph.value_info}
    same: dict[str, str] = {}
    for node in list(graph.node):
        node.input[:] = [same.get(name, name) for name in node.input]
        result = node.output[0]
        if node.op_type in ("Constant", "ConstantOfShape"):
            graph.initializer.append(node.attribute.pop().t)
        if node.op_type == "Constant":
            graph.initializer[-1].name = result
            graph.node.remove(node)
        elif node.op_type == "ConstantOfShape":
            node.op_type, graph.initializer[-1].name = "Expand", f"{result}.value"
            node.input.insert(0, f"{result}.value")
        elif node.op_type == "Cast" and types.get(node.input[0], -1) == types.get(result):
            same[result] = node.input[0]
            graph.node.remove(node)
