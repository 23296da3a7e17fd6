"""Schedulers, clusters and the shape of task graphs."""
