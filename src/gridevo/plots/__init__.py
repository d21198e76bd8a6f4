"""Pictures. They are drawn without pyplot, so they need no screen and touch no global state."""
