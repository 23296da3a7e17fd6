"""The driver, the methods that it runs, and their calibration, schedules and priors."""
