"""The web page, and the routes behind it."""
