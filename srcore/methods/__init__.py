"""The methods of the literature, each in a file of its name, and all over the same operators."""
