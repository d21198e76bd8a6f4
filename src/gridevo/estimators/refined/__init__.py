"""The default method, and `data-aided`."""
