"""Cameras, files, the store and the command line. Its public interface is the `srcam` command."""
