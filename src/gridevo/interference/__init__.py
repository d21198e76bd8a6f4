"""Tones, impulses and a coloured spectrum in what a channel leaves unexplained.

Start at `separation`. `screening` spares clean frames its cost.
"""
