"""The two forms of `ep`, `spread` and `banded`. They share the `equaliser`."""
