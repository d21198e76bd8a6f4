"""What `transmit` and `receive` need beside the radio: flags, live pipes and reports."""
