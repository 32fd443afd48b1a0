"""Each figure draws on one axes, and returns a sentence on what it shows for this run."""
