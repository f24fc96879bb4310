from hybridsize.cli import main

main()
