from stofem.cli.app import main

main()
