"""A network that is ready to run."""

import numpy as np
import onnxruntime

from engine.networks.contract import Contract, Outputs


class Network:
    def __init__(self, model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        self.contract = Contract.from_metadata(self._session.get_modelmeta().custom_metadata_map)
        self.device = "cpu"
        self.precision = "fp32"
        self.fixed_batch: int | None = None

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        """Any batch size and board size. Safe from several threads; one CPU thread a call."""
        heads = self.contract.heads
        arrays = self._session.run(heads, {"planes": planes, "globals": globals})
        return Outputs(**dict(zip(heads, arrays, strict=True)))
