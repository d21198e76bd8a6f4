"""From records to rows, tables and pictures."""
