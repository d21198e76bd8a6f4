"""`data-aided`: the detected data serves as more pilots. Start at `estimator.py`."""
