"""The photon counter: laser trigger, detector gates, histogram, and the conversion to levels."""
