"""The expression graph: scalars and vectors that fold constants and differentiate themselves."""
