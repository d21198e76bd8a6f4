"""`ep`, compiled, for one stream of a scheme that spreads its symbols. Start at `iteration`.

A small frame of that kind takes less time than Python needs for one iteration.
"""
