"""Exact reading of local fights: ladders, captures, life and death."""
