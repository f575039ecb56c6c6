"""Miai, a Go engine. Start reading at docs/contributors/architecture.md."""

import os

# ONNX Runtime reads this as it loads, whoever imports it. Otherwise it sends telemetry.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# Lizzie reads the second field as a Leela Zero version, and warns its user below 15.
__version__ = "0.20.0"
