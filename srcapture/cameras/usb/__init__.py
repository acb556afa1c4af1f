"""`usb:`, webcams and other V4L2 devices."""
