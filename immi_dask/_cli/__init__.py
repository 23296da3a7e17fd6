"""The immi command."""
