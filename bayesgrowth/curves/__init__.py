"""Mean growth curves."""
