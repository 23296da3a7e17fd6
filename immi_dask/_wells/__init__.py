"""Logs, time-depth relations, ties, wavelets and interpolation between wells."""
