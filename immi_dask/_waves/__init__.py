"""Modelling and migration, as Dask graphs over the kernels."""
