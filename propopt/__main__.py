from propopt.cli.options import main

main()
