"""Feedback designers that emit simblocks blocks and checks."""

from ._boundary_runs import verify_invariance
from ._constrained import ConstrainedEigenstructure
from ._design import Design, Designer
from ._errors import DesignError
from ._integral import IntegralAction
from ._invariance import admissible_set, invariance
from ._lqr import LQR
from ._observer import Kalman, Observer
from ._output import OutputFeedback
from ._placement import (
    H2,
    CustomObjective,
    EigenvectorCondition,
    GainNorm,
    GivenGain,
    HInf,
    LyapunovOvershoot,
    OptimalPlacement,
    PeakOvershoot,
    RobustPlacement,
    StructuredRobustness,
    WeightedSum,
    overshoot_indices,
)
from ._polyhedra import Polyhedron
from ._regional import RegionalPlacement
from ._verification import Verification

__all__ = [
    "H2",
    "LQR",
    "ConstrainedEigenstructure",
    "CustomObjective",
    "Design",
    "DesignError",
    "Designer",
    "EigenvectorCondition",
    "GainNorm",
    "GivenGain",
    "HInf",
    "IntegralAction",
    "Kalman",
    "LyapunovOvershoot",
    "Observer",
    "OptimalPlacement",
    "OutputFeedback",
    "PeakOvershoot",
    "Polyhedron",
    "RegionalPlacement",
    "RobustPlacement",
    "StructuredRobustness",
    "Verification",
    "WeightedSum",
    "admissible_set",
    "invariance",
    "overshoot_indices",
    "verify_invariance",
]
