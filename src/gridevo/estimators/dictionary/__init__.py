"""Atoms and their Kronecker sums, and the scaled observation that every family fits them to."""
