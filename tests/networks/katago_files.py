"""Random networks in KataGo's file formats."""

import numpy as np
import onnx
from onnx import helper

from engine.networks.graph import Graph
from engine.networks.katago.conversion import to_contract


def converted(data):
    return to_contract(data).SerializeToString()


class ModelFile:
    """An ordinary, a pooling and a nested bottleneck block. `data` is the uncompressed file."""

    def __init__(self, version=15, binary=True, activation="MISH", width=16, options=(0,) * 8):
        self.version, self.binary, self.kind = version, binary, activation
        self.random = np.random.RandomState(0)  # whose numbers never change
        self.parts = []
        self.words("random", version, 22, 19)
        if version >= 13:
            self.words(20, 21, 22, 23, 40, 0.25, 150)
        if version >= 15:
            self.words(*options)
        self.trunk(width, is_human_style=options[0])
        self.policy_head(width)
        self.value_head(width)
        self.data = b"".join(self.parts)

    def trunk(self, width, is_human_style):
        self.words("trunk", 3, *[width] * 5, *[0] * (6 if self.version >= 15 else 0))
        self.conv(3, 22, width)
        self.matrix(19, width)
        if is_human_style:
            self.words("encoder", 192)
            for before in 192, width:
                self.dense(before, width, gain=4)  # so that every input shows in the answers
                self.activation()
            self.matrix(width, width)
        self.ordinary_block(width)
        self.pooling_block(width)
        self.words("nested_bottleneck_block", "block", 2)
        self.norm(width)
        self.conv(1, width, width // 2)
        self.ordinary_block(width // 2)
        self.pooling_block(width // 2)
        self.norm(width // 2)
        self.conv(1, width // 2, width)
        self.norm(width)

    def ordinary_block(self, width):
        self.words("ordinary_block", "block")
        for _ in range(2):
            self.norm(width)
            self.conv(3, width, width)

    def pooling_block(self, width):
        self.words("gpool_block", "block")
        self.norm(width)
        self.pooled_conv(3, width)
        self.conv(3, width, width)

    def policy_head(self, width):
        policies = 1 if self.version < 12 else 4 if self.version == 16 else 2
        self.words("policy", *([policies, 0, 0, 0] if self.version >= 17 else []))
        self.pooled_conv(1, width)
        self.conv(1, width, policies)
        if self.version >= 15:
            self.dense(3 * width, width)
            self.activation()
        self.matrix(width if self.version >= 15 else 3 * width, policies)

    def value_head(self, width):
        self.words("value", *[0] * (3 if self.version >= 17 else 0))
        self.conv(1, width, width)
        self.norm(width)
        self.dense(3 * width, width)
        self.activation()
        self.dense(width, 3)
        self.dense(width, 6 if self.version >= 9 else 4)
        self.conv(1, width, 1)

    def pooled_conv(self, size, width):
        self.conv(size, width, width)
        self.conv(size, width, width)
        self.norm(width)
        self.matrix(3 * width, width)
        self.norm(width)

    def conv(self, size, before, after):
        self.words("conv", size, size, before, after, 1, 1)
        self.floats(size * size * before * after, (size * size * before) ** -0.5)

    def matrix(self, before, after, gain=1):
        self.words("matrix", before, after)
        self.floats(before * after, 0.5 * gain * before**-0.5)

    def dense(self, before, after, gain=1):
        self.matrix(before, after, gain)
        self.words("bias", after)
        self.floats(after)

    def norm(self, width):
        self.words("norm", width, 0.001, 1, 1)
        for mean in (0, 1, 1, 0):  # of the mean, variance, scale and bias
            self.floats(width, mean=mean)
        self.activation()

    def activation(self):
        self.words("activation", *([f"ACTIVATION_{self.kind}"] if self.version >= 11 else []))

    def words(self, *words):
        self.parts += [f"{word}\n".encode() for word in words]

    def floats(self, count, spread=0.1, mean=0):
        values = self.random.normal(mean, spread, count).astype("<f4")
        text = b"@BIN@" + values.tobytes() if self.binary else " ".join(map(str, values)).encode()
        self.parts += [text, b"\n"]


def human_file(**settings):
    return ModelFile(options=(1, *[0] * 7), **settings)


def float_tensor(name, shape):
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)


def dump_file(metadata, size=9, masked=True, scale=1.0, is_human_style=False):
    """An ONNX dump whose policy is the mover's stones, and whose lead counts points and stones."""
    graph = Graph("dump")
    stones = graph.Mul(graph.Slice("InputSpatial", [1], [2], [1]), 1 / scale)
    everywhere = graph.Add(stones, 1 / scale)
    count = graph.ReduceSum(graph.Mul(everywhere, "InputMask") if masked else everywhere, [2, 3])
    graph.Concat(stones, graph.Neg(stones), axis=1, output="OutputPolicy")
    passing = graph.Slice(
        *(("InputMeta", [6], [8]) if is_human_style else ("InputGlobal", [0], [2])), [1]
    )
    graph.Mul(passing, 1 / scale, output="OutputPolicyPass")
    graph.Mul(count, np.zeros((1, 3, 1, 1)), output="OutputValue")
    graph.Mul(count, np.ones((1, 6, 1, 1)), output="OutputScoreValue")
    graph.Identity(stones, output="OutputOwnership")

    def tensors(**shapes):
        return [float_tensor(name, ["n", c, side, side]) for name, (c, side) in shapes.items()]

    model = graph.bare_model(
        tensors(InputSpatial=(22, size), InputGlobal=(19, 1), InputMask=(1, size))
        + tensors(InputMeta=(192, 1)) * is_human_style,
        tensors(OutputPolicy=(2, size), OutputPolicyPass=(2, 1), OutputValue=(3, 1))
        + tensors(OutputScoreValue=(6, 1), OutputOwnership=(1, size)),
    )
    helper.set_model_props(model, metadata)
    return model.SerializeToString()
