"""Graphs to native code."""
