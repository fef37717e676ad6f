"""Decision rules around the steady state, at orders 1 and 2."""
