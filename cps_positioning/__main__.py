"""`python -m cps_positioning` is the `cps` command."""

from cps_positioning.cli.main import main

if __name__ == "__main__":
    main(prog_name="cps")
