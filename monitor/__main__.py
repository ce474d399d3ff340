"""Lets `python -m monitor` stand for the `steamwarden` command."""

from monitor.cli.main import main

main()
