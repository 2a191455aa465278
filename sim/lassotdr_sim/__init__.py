"""cocotb testbenches, the Verilator harness and the virtual board."""
