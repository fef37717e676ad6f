"""The households at given prices: their policies and their distribution."""
