"""The error that designers raise."""


class DesignError(ValueError):
    """A design cannot be made, or a gain does not do what was asked. The message says why."""
