"""`pi:`, the Raspberry Pi cameras, through picamera2."""
