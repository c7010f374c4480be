"""One model for all members of a family of cells."""
