"""Work on sparsity patterns that every device shares: done once, on the host."""
