"""`python -m surrogatekit`."""

from surrogatekit.cli import main

if __name__ == "__main__":
    main()
