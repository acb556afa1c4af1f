"""Shift-and-add fusion and Wiener deconvolution: the `fast` picture, and the start of every iterative one."""
