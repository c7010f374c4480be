"""Lamination theory: a layup's notation, its plies through the thickness, and their sum."""
