"""The normal equations (J' W J + D) s = b of a sparse Jacobian J, over blocks of unknowns of any size."""
