"""From a user's question to an estimate, for any tail law."""
