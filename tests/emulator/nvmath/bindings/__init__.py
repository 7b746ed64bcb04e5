"""The raw bindings."""
