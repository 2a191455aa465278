"""The error that users see."""


class InputError(ValueError):
    """A mistake in a file or an argument. The message names the cause and, where there is one, the fix."""
