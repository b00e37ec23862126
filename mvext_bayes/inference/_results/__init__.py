"""What every fit answers, and what plots, reports and commands may read from it."""
