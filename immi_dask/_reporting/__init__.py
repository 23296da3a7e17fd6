"""Figures, the HTML report, progress and the live page."""

ROUTES = ("immi_dask._reporting.live",)  # modules whose pages Dask's dashboard serves
