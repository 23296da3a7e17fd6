"""What is believed before inverting: the grid, the start, the structure and the prior."""
