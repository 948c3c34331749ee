"""All use of Numba's internals: the compilation cache, inlining and structs."""
