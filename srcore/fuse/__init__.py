"""The `fast` method: shift-and-add fusion, then deblurring."""
