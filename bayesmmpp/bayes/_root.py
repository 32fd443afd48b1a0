"""The constants of the transform `Root`, which the accelerator shares without importing PyMC."""

ROOT, SHARPNESS = 1.5, 3.0
