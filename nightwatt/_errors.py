"""Errors whose message is meant for the user."""


class NightwattError(Exception):
    """A failure with a known cause. The message says where, what, and how to mend it."""


class InputError(NightwattError):
    """A file or an argument cannot be read as it is."""


class NotEnoughDataError(NightwattError):
    """A method has too little data to give a figure."""
