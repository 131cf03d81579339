"""Optimizing a system by collocation and multiple shooting."""
