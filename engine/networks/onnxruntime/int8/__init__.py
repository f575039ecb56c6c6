"""Makes 8-bit networks for the CPU. Read `quantise`, then `plan`, `grids` and `weights`."""
