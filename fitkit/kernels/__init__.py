"""Code generation, the kernel cache, and the Python side of the compiled loops. Internal."""
