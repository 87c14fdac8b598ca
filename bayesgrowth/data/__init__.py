"""Reading files, and finding and checking their columns."""
