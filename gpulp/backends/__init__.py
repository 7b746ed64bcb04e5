"""Arrays, fused kernels and factorisations, for each device."""
