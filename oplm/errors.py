"""The errors and the warning that oplm raises."""


class OplmError(ValueError):
    """Base of every error that is about the data or the request rather than the program."""


class DataError(OplmError):
    """The input cannot be read as given. The message names the place and the remedy."""


class EstimabilityError(OplmError):
    """The data are readable but do not determine the parameters."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before it converged, so its numbers are not the estimates."""
