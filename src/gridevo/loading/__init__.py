"""From the file that a user names to grids or samples. Start at `grids.py`."""
