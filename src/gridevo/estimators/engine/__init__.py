"""Specular paths over dense multipath (DMC) and noise, by maximum evidence. Start at `loop.py`."""
