"""The containers of I/Q recordings: raw, SigMF and WAV."""
