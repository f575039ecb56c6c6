"""Miai, a Go engine. Start reading at docs/architecture.md."""

# Lizzie reads the second field as a Leela Zero version, and warns its user below 15.
__version__ = "0.20.0"
