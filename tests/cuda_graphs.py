"""A stand-in for CUDA's graphs, on the CPU."""

from contextlib import nullcontext
from types import SimpleNamespace

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

WITH_THE_HOST = torch.ops.aten._local_scalar_dense.default, torch.ops.aten.lift_fresh.default


class Recording(TorchDispatchMode):
    """Like a CUDA graph, it repeats the recorded operations on the very same tensors."""

    room = 1000  # positions

    def __init__(self):
        super().__init__()
        self.operations, self.replays = [], 0

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        if operation in WITH_THE_HOST:
            raise RuntimeError("operation not permitted when stream is capturing")
        result = operation(*arguments, **(keywords or {}))
        if any(each.ndim == 4 and len(each) > self.room for each in tensors_of(result)):
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")
        if not operation.is_view:
            self.operations.append((operation, arguments, keywords or {}, result))
        return result

    def pool(self):
        return id(self)

    @torch.no_grad()
    def replay(self):
        self.replays += 1
        for operation, arguments, keywords, result in self.operations:
            again = operation(*arguments, **keywords)
            for old, new in zip(tensors_of(result), tensors_of(again), strict=True):
                old.copy_(new)


def tensors_of(result):
    return [each for each in tree_leaves(result) if isinstance(each, torch.Tensor)]


def stand_in(monkeypatch):
    """Return a list, which each graph joins as it is captured."""
    made, stream = [], SimpleNamespace(wait_stream=lambda other: None)
    monkeypatch.setattr(torch.cuda, "CUDAGraph", lambda: made.append(Recording()) or made[-1])
    monkeypatch.setattr(torch.cuda, "graph", lambda graph, pool, stream, error_mode: graph)
    monkeypatch.setattr(torch.cuda, "Stream", lambda: stream)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda: stream)
    monkeypatch.setattr(torch.cuda, "stream", nullcontext)
    return made
