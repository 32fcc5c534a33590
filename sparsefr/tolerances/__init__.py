"""Every tolerance of the package, each with its reason."""
