"""`python -m fitkit`, the same as the `fitkit` command."""

from fitkit.cli._app import main

if __name__ == "__main__":
    main()
