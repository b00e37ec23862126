"""What is fitted: the data packed into arrays, their likelihood and its coordinates."""
