"""The job from files to a run folder; saving, loading and verifying."""
