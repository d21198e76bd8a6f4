"""The ground that compiled code stands on: caching, and complex linear algebra in registers."""
