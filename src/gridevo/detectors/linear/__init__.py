"""Linear MMSE equalisers for any frame and any streams. `base` says what they answer."""
