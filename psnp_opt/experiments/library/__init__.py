"""How the library is made: its problems, and the search for their truth."""
