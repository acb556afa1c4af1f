"""Every method, each in a file of its name, behind the interface of `base` and listed in `catalogue`."""
