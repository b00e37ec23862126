"""Each variable on its own: the model of its extremes, and the data below them."""
