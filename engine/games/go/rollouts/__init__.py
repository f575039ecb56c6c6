"""AlphaGo's fast rollouts (Silver et al. 2016). Read `features.py`, and then `playout.py`."""
