"""Runs each method on a Route, and turns what it claims into a Finding."""
