"""H2 and H-infinity state feedback with the poles in an LMI region."""

from .designer import RegionalPlacement

__all__ = ["RegionalPlacement"]
