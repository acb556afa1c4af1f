"""The daemon's configuration, and the recipes that say how a shot is taken and fused."""
