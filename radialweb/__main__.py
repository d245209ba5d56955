"""`python -m radialweb` is the `radialweb` command."""

from radialweb.cli import main

if __name__ == "__main__":
    main()
