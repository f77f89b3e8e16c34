"""What a GP is made of: kernels, trends, warps and parameters."""
