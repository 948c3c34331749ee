"""Ulusoy and Cebelli (2000)."""
