"""Handing frames to local workers or to a cluster."""
