"""Deals between a client and a contractor."""
