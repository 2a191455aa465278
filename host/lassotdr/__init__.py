"""Find faults in optical fibre from OTDR traces."""
