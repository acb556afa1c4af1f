"""Building blocks of the hot loops: compilation, vectors, threads and filters."""
