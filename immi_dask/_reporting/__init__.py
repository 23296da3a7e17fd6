"""Figures, the HTML report, progress and the live page."""
