"""`python -m helm_mp.experiment` is `helm-mp experiment`."""

import sys

from helm_mp.cli.main import main

if __name__ == "__main__":
    main(["experiment", *sys.argv[1:]])
