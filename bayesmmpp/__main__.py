"""`python -m bayesmmpp` is the `bayesmmpp` command."""

from bayesmmpp.cli import main

if __name__ == "__main__":
    main()
