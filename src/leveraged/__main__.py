from leveraged.cli.app import main

main()
