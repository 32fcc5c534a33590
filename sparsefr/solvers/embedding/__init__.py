"""An interior-point method on the homogeneous self-dual embedding, for all five cones."""
