"""What the back ends for GPUs share: fixed batch sizes, and rewriting a graph as it is loaded."""
