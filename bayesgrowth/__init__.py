"""Bayesian inference of animal growth."""
