"""Long-term storage: forwarding to a PACS, its commitment, purging and recall."""
