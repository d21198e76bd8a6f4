"""The rules that a frame's settings must meet. Each refusal names its cause and a remedy."""
