"""Sampling, and everything that is done with a posterior."""
