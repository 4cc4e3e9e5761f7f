"""python -m sigmasat"""

from sigmasat.cli.main import main

main()
