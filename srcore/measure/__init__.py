"""Measures a camera or a picture from a known subject: an edge, a point, straight lines, darkness or an even field."""
