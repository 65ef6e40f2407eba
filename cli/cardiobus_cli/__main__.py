from cardiobus_cli.main import main

main()
