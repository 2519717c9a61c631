"""The equations on one mesh, and their iterative solution in single precision."""
