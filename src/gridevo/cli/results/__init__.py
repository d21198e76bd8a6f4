"""What `estimate` and `detect` share: estimating loaded frames, and showing the results."""
