"""What couponx raises and warns with."""


class InputError(ValueError):
    """Something the caller gave cannot be used. The message names the place, value and remedy."""


class DataWarning(UserWarning):
    """Part of the logs was left out or reinterpreted. `Choices.report` has the details."""


class ImpossibleDataError(InputError):
    """The spec gives no chance to something that the logs show."""
