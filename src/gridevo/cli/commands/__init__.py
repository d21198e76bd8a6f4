"""One file a command, with its flags."""
