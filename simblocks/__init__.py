"""Block-diagram simulation for control engineers."""
