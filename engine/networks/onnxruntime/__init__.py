"""The `onnxruntime` back end: the reference in fp32, int8 on a CPU, and GPUs."""
