"""Registration against the estimate, in turn with reconstruction."""
