"""Feedback designers that emit simblocks blocks and checks."""

from ._boundary_runs import verify_invariance
from ._constrained import ConstrainedEigenstructure
from ._design import Design, Designer
from ._errors import DesignError
from ._invariance import admissible_set, invariance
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
from ._verification import Verification

__all__ = [
    "H2",
    "ConstrainedEigenstructure",
    "CustomObjective",
    "Design",
    "DesignError",
    "Designer",
    "EigenvectorCondition",
    "GainNorm",
    "GivenGain",
    "HInf",
    "LyapunovOvershoot",
    "OptimalPlacement",
    "PeakOvershoot",
    "Polyhedron",
    "RobustPlacement",
    "StructuredRobustness",
    "Verification",
    "WeightedSum",
    "admissible_set",
    "invariance",
    "overshoot_indices",
    "verify_invariance",
]
