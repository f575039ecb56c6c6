"""From a PyTorch module to an ONNX graph whose weights can be renewed at once."""

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.networks.contract import OPSET
from engine.networks.graph import IR_VERSION
from training.models.blocks import fold_norms

TOLERANCE = 1e-3  # of an output's largest magnitude, or of 1

Axes = dict[int, str]  # those of an input that are free, with their names


class Tracing:
    """Traces a module once, which takes seconds. Any of its shape is then written at once."""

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
        self._model = _trace(marked, example, inputs, outputs)
        origins = {weight.tobytes(): key for key, weight in _weights(marked).items()}
        self._slots = [
            (tensor, origins[mark])
            for tensor in self._model.graph.initializer
            if (mark := onnx.numpy_helper.to_array(tensor).tobytes()) in origins
        ]

    def filled(self, module: nn.Module, metadata: dict[str, str]) -> bytes:
        weights = _weights(fold_norms(on_cpu(module)))
        for tensor, key in self._slots:
            tensor.raw_data = weights[key].astype("<f4").tobytes()
        onnx.helper.set_model_props(self._model, metadata)
        return self._model.SerializeToString()


def on_cpu(module: nn.Module) -> nn.Module:
    """A copy that is ready to evaluate."""
    return copy.deepcopy(module).cpu().eval()


def check_output(name: str, found: np.ndarray, expected: Tensor) -> None:
    error = np.abs(found - expected.numpy()).max()
    if not error <= TOLERANCE * max(1, expected.abs().max().item()):
        raise MiaiError(f"the exported {name} differs from PyTorch's by {error:.2g}")


def _weights(module: nn.Module) -> dict[tuple[str, bool], np.ndarray]:
    """By name, and by whether it is transposed."""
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
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        program = torch.onnx.export(
            module,
            example,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_shapes=tuple(inputs.values()),
            opset_version=OPSET,
            dynamo=True,
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        part.ClearField("metadata_props")  # stack traces, with the paths of this machine
    graph.ClearField("value_info")
    model.ir_version = IR_VERSION
    return model
