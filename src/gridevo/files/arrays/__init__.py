"""Files of arrays. `opening` tells the format, whose own file lists `Variable`s unread."""
