"""Random channels, and channels from a file. `registry` names them."""
