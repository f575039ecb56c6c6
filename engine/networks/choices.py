"""The ways to run a network, named apart from the libraries that are slow to import."""

import os

BACKENDS = ("auto", "miai", "onnxruntime")
DEVICES = ("auto", "cpu", "cuda", "tensorrt", "directml", "coreml", "webgpu")
PRECISIONS = ("auto", "fp32", "fp16", "int16", "int8")
MAX_CPU_THREADS = 16  # more would queue for the tree


def usual_cpu_threads() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MAX_CPU_THREADS)
