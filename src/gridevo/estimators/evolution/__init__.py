"""The paper's method. Read `grid`, `learning`, `fission` and then `ge`."""
