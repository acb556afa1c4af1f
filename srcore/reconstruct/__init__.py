"""The `auto` method: registration and reconstruction in turn."""
