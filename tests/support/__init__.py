"""Shared by the tests: the cases, tiny random problems, and the truth by enumeration."""
