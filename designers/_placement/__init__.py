"""Pole placement: one parametrisation of the gains, and the designers that search it."""

from .objectives import (
    H2,
    CustomObjective,
    EigenvectorCondition,
    GainNorm,
    HInf,
    LyapunovOvershoot,
    PeakOvershoot,
    StructuredRobustness,
    WeightedSum,
)
from .optimal import GivenGain, OptimalPlacement, overshoot_indices
from .robust import RobustPlacement

__all__ = [
    "H2",
    "CustomObjective",
    "EigenvectorCondition",
    "GainNorm",
    "GivenGain",
    "HInf",
    "LyapunovOvershoot",
    "OptimalPlacement",
    "PeakOvershoot",
    "RobustPlacement",
    "StructuredRobustness",
    "WeightedSum",
    "overshoot_indices",
]
