"""`ep` in Python, for any frame: `iteration` is the loop, and `equalised` sets it up."""
