"""The kernels, each beside the function that plans its calls.

A kernel sees one part of one position. It learns sizes and strides as it runs, so the same
machine code serves every layer and every board.
"""
