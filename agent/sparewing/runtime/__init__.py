"""The drivers of the core: everything that touches a socket, a clock or a file."""
