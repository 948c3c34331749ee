"""Ready problems, which `read_problem` and every command take by name.

The sixteen `seifi-*` problems hold the data printed by Seifi and Tavakkoli-Moghaddam (2008). The
others are made-up examples: one for each family, and `school` for a contract with a credit limit.
`library/` holds the generated problems with their stored truths.
"""
