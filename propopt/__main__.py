from propopt._cli import main

main()
