"""gpulp beside other solvers: `python -m bench --help`, and docs/performance.md."""
