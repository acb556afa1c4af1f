"""`sim:`, the simulated camera."""
