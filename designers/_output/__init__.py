"""Stabilisation by output feedback, static or of low order."""

from .designer import OutputFeedback

__all__ = ["OutputFeedback"]
