from hagrid.cli.main import run

run()
