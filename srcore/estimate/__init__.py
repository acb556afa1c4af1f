"""Estimates the imaging model's parameters from the burst itself: noise, PSF, coding noise and sub-pixel spread."""
