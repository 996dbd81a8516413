"""Flow in part-full circular pipes: pure functions."""
