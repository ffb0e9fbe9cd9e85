"""`python -m pricetime`."""

from .cli.main import main

main()
