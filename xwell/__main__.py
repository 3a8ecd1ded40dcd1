from xwell.main import main

main()
