from hagrid.cli.main import main

main()
