"""Any pilots: every cell is read, given the mean and the variance of the sent grid.

Pilots beside or under data, a frame that is wholly known, and detected data are all that one thing.
Start at `fitting.py`.
"""
