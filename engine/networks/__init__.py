"""Network files, and running them on a device. Begin with `contract`, `network` and `loading`.

contract, files, catalogue    what a file promises, reading it, and getting one
katago/, profiles             KataGo's files, and the players that its human-style ones imitate
choices, backends, precision  which back end runs a file, where, and how exactly
cpu/, onnxruntime/, torch/    the back ends, with what the last two share in gpu/
"""
