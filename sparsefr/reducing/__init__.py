"""The parts of a reduction: its chain of steps, its history, its record and its report."""
