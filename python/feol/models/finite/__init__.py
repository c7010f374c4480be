"""EquiNO at finite strain, for hyperelastic cells."""
