"""``python -m geopool`` is the command line."""

from geopool._cli.main import main

if __name__ == "__main__":
    main(prog_name="geopool")
