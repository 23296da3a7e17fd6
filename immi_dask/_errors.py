"""What the package raises and warns."""


class InputError(ValueError):
    """A file, setting or argument cannot be used as given. The message names the cause."""


class RunError(RuntimeError):
    """A run could not go on. Its completed iterations are kept."""


class ImmiWarning(UserWarning):
    """The work goes on, but its result may be poor."""
