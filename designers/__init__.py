"""Feedback designers that emit simblocks blocks and checks."""

from ._design import Design, Designer
from ._errors import DesignError
from ._verification import Verification

__all__ = [
    "Design",
    "DesignError",
    "Designer",
    "Verification",
]
