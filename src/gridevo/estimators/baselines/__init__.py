"""The usual methods that the paper and `refined` are compared with."""
