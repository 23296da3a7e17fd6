"""The release number, below every module that needs it."""

__version__ = "0.1.0"
