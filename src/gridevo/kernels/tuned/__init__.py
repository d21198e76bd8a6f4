"""A quicker first run, through Numba's private parts. No other folder imports those."""
