"""What lies between the samples, and so what a fractional delay does. `registry` names them."""
