"""The PyMC model factories. docs/extending.md says how to add one."""
