"""The fixed-point coordinate-descent engine."""

from .core import Engine

__all__ = ["Engine"]
