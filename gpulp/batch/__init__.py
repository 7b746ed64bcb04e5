"""Many LPs at once: scenarios of one model, or different models."""
