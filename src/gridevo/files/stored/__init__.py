"""Frames, paths and results in files: gridevo's own, and tables of paths."""
