"""Seifi and Tavakkoli-Moghaddam (2008)."""
