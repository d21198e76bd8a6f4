"""I/Q recordings, read and written: raw, SigMF and WAV. Start at `opening.py`."""
