"""The `srcam` command."""
