"""NumPy golden model, bit-true model, number formats and link simulator."""
