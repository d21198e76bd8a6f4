"""How slots go on the air, and what a channel does to them. Start at `base.py`."""
