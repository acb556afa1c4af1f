"""What the methods of the literature are built from."""
