"""Fractional delay-Doppler channel estimation for OTFS."""

__version__ = "0.1.0"
