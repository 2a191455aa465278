"""What every synthesis of the gateware has to hold to."""

# Yosys has been seen to warn of such a conflict, build a wrong multiplier, and exit with 0.
FATAL_WARNINGS = "Driver-driver conflict|Drivers conflicting|multiple conflicting drivers"
