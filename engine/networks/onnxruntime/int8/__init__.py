"""8-bit networks for the CPU. Read `quantise`, then `plan`, `grids`, `weights` and `writer`."""
