"""Turns a burst on disk into a picture and a report on disk."""
