"""`python -m jaxmnl` is the command line."""

from jaxmnl.cli.main import main

if __name__ == "__main__":
    main()
