"""Symbols from a received grid and its paths. `detection` holds the entry point."""
