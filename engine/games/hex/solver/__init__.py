"""An exact solver for small boards and late positions. It makes problems, and plays no games."""
