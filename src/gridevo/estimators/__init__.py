"""Estimators of the channel, one file a method. `registry` names them."""
