"""Pins, clocks, bitstream builds and flashing."""
