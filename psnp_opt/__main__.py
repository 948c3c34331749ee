"""`python -m psnp_opt`."""

from .cli import main

if __name__ == "__main__":
    main()
