"""Sensor data: into the codes that the core works in, and from its result to a finished picture."""
