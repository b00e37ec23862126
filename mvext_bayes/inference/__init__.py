"""Models, their fits and the answers that fits give. They are public at the top level."""
