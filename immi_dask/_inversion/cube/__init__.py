"""The post-stack methods on a cube, which is never held whole: the same steps, run on tiles and on lists of traces."""
