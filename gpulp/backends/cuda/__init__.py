"""The CUDA backend. Importing it loads no CUDA library: a Session does that."""
