"""The rules that a frame's settings must meet. Each refusal names its cause and a remedy.

A rule takes a draft of the frame, and replaces the settings that it checks by their plain forms.
"""
