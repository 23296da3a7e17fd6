"""Serial, GIL-free numba kernels on bare arrays. Nothing here imports xarray or Dask."""
