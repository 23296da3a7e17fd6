"""The release number, below every module that needs it."""

__version__ = "0.2.0"
