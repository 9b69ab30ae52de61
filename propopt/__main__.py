from propopt.cli import main

main()
