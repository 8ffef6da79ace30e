"""What happens as populations go to zero, at each cell's own parameter values."""
