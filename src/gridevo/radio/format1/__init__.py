"""Packet format 1: no code and no pulse filter, with the repairs that this needs."""
