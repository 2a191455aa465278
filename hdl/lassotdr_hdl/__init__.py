"""Amaranth gateware: engine, photon counter, SPI and register map."""
