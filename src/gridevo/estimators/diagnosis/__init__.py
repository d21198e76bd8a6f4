"""Signs that a received grid is not the frame that was described."""
