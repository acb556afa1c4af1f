"""Minimises the cost: a data term, priors and an optimiser, with fusion as their starting point."""
