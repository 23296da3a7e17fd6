"""The driver, and the Problem and Method that it knows."""
