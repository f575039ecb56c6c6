"""How the Numba kernels of `engine.kernels` are compiled quickly, and kept."""
