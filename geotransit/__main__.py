from geotransit.cli import main

main()
