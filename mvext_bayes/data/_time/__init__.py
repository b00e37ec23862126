"""When rows were observed: clocks, records, blocks, events and seasons."""
