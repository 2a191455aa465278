"""Speed and detection, measured beside the peers. `make bench` runs it."""
