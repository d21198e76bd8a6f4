"""From an array to frames: the ways to read it, the evidence for each, and the choice."""
