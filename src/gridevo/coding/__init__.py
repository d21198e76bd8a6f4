"""Error correction: the 5G NR LDPC code, and its use on a frame."""
