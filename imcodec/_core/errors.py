"""The errors and the warning that imcodec raises."""


class Error(Exception):
    """Base of every error that imcodec raises. Failures of the file system stay `OSError`."""

    __module__ = "imcodec"


class InputError(Error, ValueError):
    """An array or an option is not acceptable."""

    __module__ = "imcodec"


class CorruptError(Error):
    """The data break the rules of their format, or fail a checksum."""

    __module__ = "imcodec"


class TruncatedError(CorruptError):
    """The data end too early."""

    __module__ = "imcodec"


class UnsupportedError(Error):
    """The data are of a kind that this version cannot read, or cannot write without loss."""

    __module__ = "imcodec"


class LimitError(Error):
    """Decoding would take more memory than `max_bytes` allows."""

    __module__ = "imcodec"


class StreamWarning(UserWarning):
    """A file breaks its standard, but every sample was recovered."""

    __module__ = "imcodec"
