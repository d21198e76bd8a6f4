"""One method on one set-up: its identity, and how a frame of it is measured."""
