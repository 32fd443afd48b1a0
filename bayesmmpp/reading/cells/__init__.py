"""Cells as text, numbers, times, sides and statuses, whichever file they come from."""
