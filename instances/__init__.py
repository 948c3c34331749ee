"""Ready problems, which `read_problem` and every command take by name.

The sixteen `seifi-*` problems hold the data printed by Seifi and Tavakkoli-Moghaddam (2008). The
other five are made-up examples, one for each family.
"""
