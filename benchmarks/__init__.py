"""Speed and memory, measured: `make bench`. docs/performance.md has the method and the figures."""
