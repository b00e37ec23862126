"""The angles of extreme rows, and the families fitted to them."""
