"""`python -m surrogatekit`."""

from surrogatekit.cli.options import main

if __name__ == "__main__":
    main()
