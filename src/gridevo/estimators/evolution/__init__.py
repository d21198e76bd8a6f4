"""The paper's method. Read `learning`, `fission`, `adjustment` and then `ge`."""
