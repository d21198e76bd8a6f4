"""What can be said without estimating: NMSE, leakage and bounds."""
