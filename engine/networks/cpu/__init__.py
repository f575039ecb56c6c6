"""The `miai` back end, which compiles a network for the CPU that it runs on.

A graph becomes machine code step by step, and the files read best in this order:

    network.py       reads the file, and keeps a program for each board size
    tensors.py       describes the numbers that kernels will work on, and calls of those kernels
    operators.py     walks the ONNX graph for one board size, and works out all that is constant
    plan.py          gathers the rest into stages, with elementwise work fused into its neighbour
    memory.py        joins the stages that can share a cache, and gives each tensor an address
    program.py       runs the stages, on one thread or several
    machine_code.py  compiles the `kernels`, which are written in the vocabulary of `vectors.py`
"""
