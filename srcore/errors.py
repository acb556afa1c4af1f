"""The exceptions that srcam raises on purpose."""


class SrcamError(Exception):
    """The root of them all. The message names the cause and, where there is one, the remedy."""


class InputError(SrcamError, ValueError):
    """The frames or the options are wrong."""
