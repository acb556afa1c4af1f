"""Keeps each shot on disk."""
