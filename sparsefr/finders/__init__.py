"""Each finder reads a problem and proposes certificates. None changes anything."""
