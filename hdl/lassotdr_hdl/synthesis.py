"""What every synthesis of the gateware has to hold to."""

# Multiplexers of several LUTs tie those to one slice, which slows placing and routing and saves little.
OPTIONS = "-nowidelut"

# Yosys has been seen to warn of such a conflict, build a wrong multiplier, and exit with 0.
FATAL_WARNINGS = "Driver-driver conflict|Drivers conflicting|multiple conflicting drivers"
