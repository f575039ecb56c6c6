"""From a PyTorch network to an ONNX file of the contract."""

import contextlib
import copy
import io
import logging
import warnings

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.networks.contract import INPUTS, OPSET
from engine.networks.games import GAMES
from engine.networks.graph import IR_VERSION
from engine.networks.network import Network
from training.models.blocks import Convolution
from training.models.network import PolicyValueNetwork, activated

TRACED_SHAPE = 3, 7, 5  # batch, height and width: all different, or the tracer may equate them
CHECKED_SHAPES = (1, 2, 2), (2, 9, 9), (3, 13, 8), (2, 19, 19), (1, 25, 25)
TOLERANCE = 1e-3  # of an output's largest magnitude, or of 1


class ContractView(nn.Module):
    """A network with the inputs and outputs of the contract."""

    def __init__(self, network: PolicyValueNetwork) -> None:
        super().__init__()
        self.network, self.heads = network, network.contract().heads

    def forward(self, planes: Tensor, globals: Tensor) -> tuple[Tensor, ...]:
        outputs = self.network({"planes": planes, "globals": globals})
        return tuple(activated(head, outputs[head]) for head in self.heads)


class Exporter:
    """Traces a network once, which takes seconds. Any of its shape is then written at once."""

    def __init__(self, network: PolicyValueNetwork) -> None:
        # The tracer renames, transposes and merges weights. Random ones can be found again.
        marked, random = _with_norms_folded(network), torch.Generator().manual_seed(0)
        for weight in marked.parameters():
            weight.detach().normal_(generator=random)
        self._model = _trace(marked, _positions(network, *TRACED_SHAPE))
        self._model.ir_version = IR_VERSION
        origins = {weight.tobytes(): key for key, weight in _weights(marked).items()}
        self._slots = [
            (tensor, origins[mark])
            for tensor in self._model.graph.initializer
            if (mark := onnx.numpy_helper.to_array(tensor).tobytes()) in origins
        ]

    def unchecked(self, network: PolicyValueNetwork, name: str = "") -> bytes:
        weights = _weights(_with_norms_folded(network))
        for tensor, key in self._slots:
            tensor.raw_data = weights[key].astype("<f4").tobytes()
        onnx.helper.set_model_props(self._model, network.contract(name).to_metadata())
        return self._model.SerializeToString()

    def checked(self, network: PolicyValueNetwork, name: str = "") -> bytes:
        """The file's contents, checked against PyTorch's outputs on several board sizes."""
        contents = self.unchecked(network, name)
        _check(Network(contents), _view(network))
        return contents


def to_onnx(network: PolicyValueNetwork, name: str = "") -> bytes:
    return Exporter(network).checked(network, name)


def _view(network: PolicyValueNetwork) -> ContractView:
    return ContractView(copy.deepcopy(network).cpu()).eval()


def _weights(view: ContractView) -> dict[tuple[str, bool], np.ndarray]:
    """By name, and by whether it is transposed."""
    plain = {name: weight.detach().numpy() for name, weight in view.named_parameters()}
    transposed = {(name, True): weight.T for name, weight in plain.items() if weight.ndim == 2}
    return transposed | {(name, False): weight for name, weight in plain.items()}


def _with_norms_folded(network: PolicyValueNetwork) -> ContractView:
    folded = _view(network)
    for layer in list(folded.modules()):
        if isinstance(layer, Convolution):
            layer.fold_for_good()
    return folded


def _trace(view: ContractView, example: tuple[Tensor, ...]) -> onnx.ModelProto:
    axes = {0: "batch", 2: "height", 3: "width"}, {0: "batch"}
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        program = torch.onnx.export(
            view,
            example,
            input_names=INPUTS,
            output_names=view.heads,
            dynamic_shapes=axes,
            opset_version=OPSET,
            dynamo=True,
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        part.ClearField("metadata_props")  # stack traces, with the paths of this machine
    graph.ClearField("value_info")
    return model


def _positions(
    network: PolicyValueNetwork, count: int, height: int, width: int
) -> tuple[Tensor, ...]:
    random = np.random.default_rng(0)
    kind, inputs = GAMES[network.game], []
    for _ in range(count):
        game = kind.random_start(min(width, kind.limits[1]), min(height, kind.limits[1]), random)
        for _ in range(random.integers(game.points)):
            game.play(random.choice(np.flatnonzero(game.legal_moves())))
        # With one mover, a rectangle has one shape.
        inputs.append(game.with_turn(Colour.BLACK).inputs(network.config.features))
    return tuple(torch.from_numpy(np.stack(arrays)) for arrays in zip(*inputs, strict=True))


@torch.no_grad()
def _check(exported: Network, view: ContractView) -> None:
    for shape in CHECKED_SHAPES:
        inputs = _positions(view.network, *shape)
        found = exported.run(*(tensor.numpy() for tensor in inputs))
        for head, expected in zip(view.heads, view(*inputs), strict=True):
            error = np.abs(getattr(found, head) - expected.numpy()).max()
            if not error <= TOLERANCE * max(1, expected.abs().max()):
                raise MiaiError(f"the exported {head} differs from PyTorch's by {error:.2g}")
