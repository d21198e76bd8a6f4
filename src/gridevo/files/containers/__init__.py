"""One file for each format that holds arrays. Each lists its `Variable`s without reading them."""
