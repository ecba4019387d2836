"""Interchangeable ways to advance the continuous states while all modes are frozen."""
