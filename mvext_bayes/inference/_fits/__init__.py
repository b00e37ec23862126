"""The fits that users hold, their files and their comparison."""
