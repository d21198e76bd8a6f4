"""From the file that a user names to received grids. Start at `loading.py`."""
