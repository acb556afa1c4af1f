"""Optical flow on a coarse lattice: what the global motion leaves."""
