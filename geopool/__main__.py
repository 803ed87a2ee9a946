"""``python -m geopool`` is the command line."""

from geopool._cli.main import run

if __name__ == "__main__":
    run()
