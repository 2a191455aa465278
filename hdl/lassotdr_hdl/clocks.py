"""Clock rates that the boards, the simulators and the docs share."""

ENGINE_CLOCK_HZ = 60_000_000  # the ULX3S 85F build meets timing at this rate
FAST_LANES = 4  # the samples per clock of that build, which the `rtl` engine simulates
