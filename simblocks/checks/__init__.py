"""Claims about a run, judged on the continuous trajectory."""

from ._base import Check, Verdict

__all__ = ["Check", "Verdict"]
