"""Helper processes, for work that can hang or crash: each camera, and the daemon's fusing."""
