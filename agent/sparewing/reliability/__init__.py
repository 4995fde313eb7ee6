"""The mathematics, as Numba kernels. Nothing here imports the rest of Sparewing."""
