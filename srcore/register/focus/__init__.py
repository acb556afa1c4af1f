"""Frames whose sharpness varies from place to place."""
