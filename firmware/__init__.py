"""Real MicroPython on an emulated microcontroller, for the tests and for `make board`."""
