"""The exceptions of the package."""


class SparseFRError(Exception):
    """Base of every error that sparsefr raises on purpose."""


class InputError(SparseFRError, ValueError):
    """A file, array or option that cannot be used. The message is one line: where, and why."""


class VerificationError(SparseFRError):
    """A certificate or a step that does not hold on the data."""
