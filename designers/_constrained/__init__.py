"""Eigenstructure assignment under input limits, after Maarouf and Baddou (2014)."""

from .designer import ConstrainedEigenstructure

__all__ = ["ConstrainedEigenstructure"]
