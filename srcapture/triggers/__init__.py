"""What can ask for a shot: a button, a serial line, a socket, a timer and the trigger box. Also the LED."""
