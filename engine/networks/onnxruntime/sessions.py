"""Sessions on GPUs, each for one shape of input.

The runtime falls back to the CPU in several ways, most of them silent. Here each is an error.
"""

import hashlib
import io
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import onnxruntime
from onnx import NodeProto
from onnxruntime import InferenceSession, OrtValue

from engine.networks.choices import Device
from engine.networks.contract import INPUTS
from engine.networks.gpu import fusion
from engine.networks.gpu.network import Plan, is_out_of_memory
from engine.networks.graph import EditableGraph, Match, attributes
from engine.networks.network import DeviceError
from engine.networks.onnxruntime import devices
from engine.networks.onnxruntime.devices import GPUS, Gpu
from engine.networks.onnxruntime.runtime import VERSION, native_log, session_options
from engine.storage import cache_folder

_CONTRIB = "com.microsoft"
_CANNOT_CAPTURE = "cannot use the graph capture feature"
# As the loaders of Linux and Windows say it, and then `preload_dlls`.
_MISSING_LIBRARY = re.compile(
    r'(\S+): cannot open shared object|depends on "([^"]+)" which is missing|Failed to load (\S+): '
)

# The CUDA provider keeps a captured graph for each thread, so that any other would capture anew.
_cuda_thread = ThreadPoolExecutor(1, "cuda")

FreeAxes = Mapping[str, int]  # the length of each named axis of the inputs


def rewritten(graph: EditableGraph, gpu: Gpu) -> bytes:
    """The model with Mish and attention in as few operators as the provider allows."""
    if gpu.has_softplus:
        fusion.fuse_mish(graph)
        kinds = {name: tensor.elem_type for name, tensor in graph.types.items()}
        fusion.spell_out_mish(graph, kinds, softplus=True)
    if gpu.has_attention:
        fusion.fuse_attention(graph)
        graph.replace(("DotProductAttention", "query", "key", "value"), partial(_attention, graph))
    return graph.to_bytes()


def gpu_plan(
    model: bytes,
    device: str,
    precision: str,
    axes: FreeAxes,
    inputs: Sequence[np.ndarray],
    heads: Mapping[str, int],
) -> Plan:
    """Make a plan for inputs like these, and run it once. `heads` gives the width of each."""
    kind, number = Device.parse(device)

    def captured() -> Plan:
        session = gpu_session(model, device, precision, axes, capture=True)
        bound = BoundSession(session, number or 0, inputs, heads)
        return lambda *arrays: _cuda_thread.submit(bound, *arrays).result()

    plan = None
    if kind == "cuda":
        try:
            plan = _cuda_thread.submit(captured).result()
        except Exception as error:
            if _CANNOT_CAPTURE not in str(error):  # as when an operator is left to the CPU
                raise
    if plan is None:
        plan = partial(_run, gpu_session(model, device, precision, axes), list(heads))
    plan(*inputs)  # which compiles shaders, chooses convolutions, or captures
    return plan


class BoundSession:
    """A session whose inputs and outputs keep their places on the GPU, as a CUDA graph needs."""

    def __init__(
        self,
        session: InferenceSession,
        number: int,
        inputs: Sequence[np.ndarray],
        heads: Mapping[str, int],
    ) -> None:
        self._session, self._binding = session, session.io_binding()

        def on_gpu(*shape: int) -> OrtValue:
            return OrtValue.ortvalue_from_shape_and_type(shape, np.float32, "cuda", number)

        self._inputs = [on_gpu(*array.shape) for array in inputs]
        self._outputs = [on_gpu(len(inputs[0]), width) for width in heads.values()]
        for name, value in zip(INPUTS, self._inputs, strict=True):
            self._binding.bind_ortvalue_input(name, value)
        for name, value in zip(heads, self._outputs, strict=True):
            self._binding.bind_ortvalue_output(name, value)

    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        for value, array in zip(self._inputs, arrays, strict=True):
            value.update_inplace(np.ascontiguousarray(array))
        self._session.run_with_iobinding(self._binding)
        return self._binding.copy_outputs_to_cpu()


def gpu_session(
    model: bytes, device: str, precision: str, axes: FreeAxes, capture: bool = False
) -> InferenceSession:
    kind, number = Device.parse(device)
    gpu, options = GPUS[kind], session_options()
    for axis, length in axes.items():
        options.add_free_dimension_override_by_name(axis, length)
    options.add_session_config_entry("session.record_ep_graph_assignment_info", "1")
    which = {} if number is None else {"device_id": str(number)}
    cuda = which | {
        "cudnn_conv_algo_search": "HEURISTIC",
        "prefer_nhwc": str(int(precision == "fp16")),  # the layout of the tensor cores
        "enable_cuda_graph": str(int(capture)),
    }
    folder = _compiled_folder(model, device, axes) if kind in ("tensorrt", "coreml") else None
    providers: list[tuple[str, dict[str, str]]] = []
    match kind:
        case "tensorrt":
            providers = [(gpu.provider, which | _tensorrt(folder)), (GPUS["cuda"].provider, cuda)]
        case "cuda":
            providers = [(gpu.provider, cuda)]
        case "directml":
            options.enable_mem_pattern = False
            fastest = {"performance_preference": "high_performance", "device_filter": "gpu"}
            providers = [(gpu.provider, which or fastest)]
        case "coreml":
            kept = {"ModelCacheDirectory": str(folder)} if folder else {}
            providers = [(gpu.provider, {"ModelFormat": "MLProgram"} | kept)]
        case "webgpu":  # naming a provider would override the plugin
            options.add_provider_for_devices([devices.webgpu_adapter()], {})

    preloading = _preload_nvidia_libraries(kind) if kind in ("tensorrt", "cuda") else ""
    session, log = None, io.StringIO()
    try:
        with native_log(log):
            session = InferenceSession(model, options, providers or None, enable_fallback=False)
    except Exception as error:
        if not _MISSING_LIBRARY.search(log.getvalue()):
            if folder and not is_out_of_memory(error):  # a killed start may have half written it
                shutil.rmtree(folder, ignore_errors=True)
            raise
    if session is None or session.get_providers()[0] != gpu.provider:
        missing = _MISSING_LIBRARY.search(log.getvalue() + preloading)
        lack = f"{''.join(missing.groups(''))} is missing, and " if missing else ""
        raise DeviceError(f"device {device} did not start: {lack}it needs {gpu.needs}")
    if not _has_work(session, gpu.provider):
        raise DeviceError(f"device {device} can run no part of this network")
    return session


def _attention(graph: EditableGraph, node: NodeProto, match: Match) -> str:
    """Write the runtime's own attention, which wants [batch, points, heads * size]."""
    heads, points_first = attributes(node)["heads"], [0, 2, 1, 3]
    orders = {"query": points_first, "key": [0, 3, 1, 2], "value": points_first}
    turned = [graph.add("Transpose", match[name], perm=order) for name, order in orders.items()]
    joined = [graph.add("Reshape", x, np.array([0, 0, -1], np.int64)) for x in turned]
    graph.opsets[_CONTRIB] = 1
    mixed = graph.add("MultiHeadAttention", *joined, domain=_CONTRIB, num_heads=heads, scale=1.0)
    apart = graph.add("Reshape", mixed, np.array([0, 0, heads, -1], np.int64))
    return graph.add("Transpose", apart, perm=points_first, output=node.output[0])


def _run(session: InferenceSession, heads: list[str], *arrays: np.ndarray) -> list[np.ndarray]:
    return session.run(heads, dict(zip(INPUTS, arrays, strict=True)))


def _tensorrt(folder: Path | None) -> dict[str, str]:
    """Give TensorRT's options. trt_fp16_enable would let it overrule the file's types."""
    if folder is None:
        return {}
    return {
        "trt_engine_cache_enable": "True",
        "trt_engine_cache_path": str(folder),
        "trt_timing_cache_enable": "True",
        "trt_timing_cache_path": str(folder.parent),
    }


def _compiled_folder(model: bytes, device: str, axes: FreeAxes) -> Path | None:
    """Name a folder for what takes minutes to compile.

    The runtime files the result by names, not by weights or shapes.
    """
    key = hashlib.sha256(model)
    key.update(repr((sorted(axes.items()), VERSION, devices.device_name(device))).encode())
    folder = cache_folder() / Device.parse(device).kind / key.hexdigest()[:32]
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _has_work(session: InferenceSession, provider: str) -> bool:
    if not hasattr(session, "get_provider_graph_assignment_info"):  # an older runtime
        return True
    return any(part.ep_name == provider for part in session.get_provider_graph_assignment_info())


@cache
def _preload_nvidia_libraries(kind: str) -> str:
    """Load PyPI's NVIDIA libraries, which the system would not find. Returns what was said."""
    with redirect_stdout(io.StringIO()) as said:
        onnxruntime.preload_dlls()
    if kind == "tensorrt":
        with suppress(ImportError, OSError):
            import_module("tensorrt_libs")
    return said.getvalue()
