"""Feedback designers that emit simblocks blocks and checks."""
