"""Linear buckling and natural frequencies."""
