"""A board without hardware: the firmware in MicroPython, the Verilated top level and a simulated fibre."""
