"""The cones of the interior-point method, each behind the interface `scaling.Scaling`."""
