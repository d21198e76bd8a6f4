"""Monte Carlo comparisons that resume, and give the same figures on any number of workers."""
