"""Filters, mutes, gain, velocity analysis, stacking and conditioning."""
