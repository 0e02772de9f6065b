"""The error for other people's mistakes. Anything else that is raised is a fault of ours."""


class InputError(ValueError):
    """A file, message, setting or argument cannot be used. The text names the cause and the fix."""
