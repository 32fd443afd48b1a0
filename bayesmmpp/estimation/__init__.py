"""Point estimates, and what price moves say about κ. Nothing here samples."""
