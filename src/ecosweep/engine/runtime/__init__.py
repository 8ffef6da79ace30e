"""The compiled code that every model shares: what kernels call, and their driver."""
