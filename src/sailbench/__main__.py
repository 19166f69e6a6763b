"""`python -m sailbench` is the `sailbench` command."""

from sailbench.hil.cli import main

if __name__ == "__main__":
    main()
