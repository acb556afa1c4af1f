"""The line protocol, which serves the serial port, the Unix socket and SSH, and its client."""
