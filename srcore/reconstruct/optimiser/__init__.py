"""Gauss-Newton steps by preconditioned conjugate gradients, for any data term and priors."""
