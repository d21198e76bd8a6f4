"""`python -m gridevo` is the `gridevo` command."""

from gridevo.cli import main

if __name__ == "__main__":
    main()
