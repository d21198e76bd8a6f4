"""The channel in single precision, for use inside kernels. `channel` builds and applies it.

Grids and slots are planes [M, N] here, the transpose of everywhere else: a row is one delay bin.
"""
