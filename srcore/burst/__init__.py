"""The core's input: frames, what is known about them, and the limits of a job."""
