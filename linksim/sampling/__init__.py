"""Which channels and which noise are simulated, and with what weights."""
