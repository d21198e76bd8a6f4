"""Packet format 2: an LDPC code, root-raised-cosine filters, and a turbo receiver."""
