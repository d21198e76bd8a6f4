"""The detectors that `ep` is compared with. `base` runs each of them."""
