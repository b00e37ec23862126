"""One variable's tail: its index, quantiles and threshold."""
