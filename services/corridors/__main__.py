from corridors.cli.main import main

main()
