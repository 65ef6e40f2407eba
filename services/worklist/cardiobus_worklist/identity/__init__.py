"""Who a patient is and whose a recording is: updates, merges, links, moves, and undoing them."""
