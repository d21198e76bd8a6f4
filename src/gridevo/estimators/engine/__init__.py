"""One fit of paths and variances to any measurement. Start at `fit.py`."""
