"""How a channel acts on what was sent. Start with `frame`."""
