"""The way from a burst to a picture and its report."""
