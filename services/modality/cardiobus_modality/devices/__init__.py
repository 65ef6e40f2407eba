"""One emulator a system, each speaking as its conformance statement says."""
