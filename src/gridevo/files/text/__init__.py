"""Text as people and spreadsheets write it: encodings, rows, numbers, TOML and CSV."""
