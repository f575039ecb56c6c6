"""Trains the networks that the engine plays with."""

import engine  # noqa: F401  (it turns off telemetry, before PyTorch can load ONNX Runtime)
