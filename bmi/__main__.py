"""`python -m bmi` is the `bmi` command."""

from bmi.cli.main import main

if __name__ == "__main__":
    main()
