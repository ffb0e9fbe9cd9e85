"""`python -m pricetime`."""

from .cli.process import start

start()
