"""`python -m sailbench` is the `sailbench` command."""

from sailbench.cli import main

if __name__ == "__main__":
    main()
