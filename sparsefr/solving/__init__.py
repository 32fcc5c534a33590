"""The parts of `solve`: running solvers, certifying what they return, and explaining the result."""
