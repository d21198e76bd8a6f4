"""The paper's figures, computed again, and the benchmark."""
