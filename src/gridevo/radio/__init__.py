"""Bytes to a stream of samples, and back."""
