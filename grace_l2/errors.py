"""Errors that the command line reports in one line."""


class InputError(Exception):
    """A file or a setting is wrong. The message names the file, the place and the cure. Exit status 2."""


class RunError(Exception):
    """The run cannot go on for a reason other than its input, such as a full disk. Exit status 1."""
