"""Answering worklist queries (PS3.4 K), and explaining the answers."""
