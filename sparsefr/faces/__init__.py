"""What a face does to a problem, and what a certificate must satisfy."""
