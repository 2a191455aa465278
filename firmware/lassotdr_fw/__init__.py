"""MicroPython firmware: the one analysis pipeline, the driver and the device loop."""
