"""Cells that are plates: periodic in x and y, and free in z."""
