"""Formats in and out. Nothing here unpickles, and every size is checked before it is read."""
