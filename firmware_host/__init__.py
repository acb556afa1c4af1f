"""The host's side of the trigger box. Only the names in `__all__` are public."""

from firmware_host.box import BoxError, TriggerBox

__all__ = ["BoxError", "TriggerBox"]
