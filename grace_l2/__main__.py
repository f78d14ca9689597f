from grace_l2.cli.main import main

main()
