"""SEG-Y, LAS, tables and the zarr stores."""
