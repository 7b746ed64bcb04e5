"""Model and solution files."""
