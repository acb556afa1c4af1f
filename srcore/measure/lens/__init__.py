"""A lens's PSFs from photographs of known shapes: the chart's discs, straight edges, or points of light."""
