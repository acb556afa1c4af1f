"""Puts the daemon and its triggers together, as a service of the system."""
