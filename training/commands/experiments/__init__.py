"""Measurements that take many games: the table of dynamic komi, and the dial of human-like play."""
