"""The names of devices and precisions, apart from the libraries that are slow to import."""

DEVICES = ("auto", "cpu", "cuda", "tensorrt", "directml", "coreml", "webgpu")
PRECISIONS = ("auto", "fp32", "fp16", "int8")
