"""Measures the burst itself: noise, sharpness, response and sub-pixel coverage."""
