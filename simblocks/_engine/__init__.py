"""The hybrid loop, and what it drives."""
