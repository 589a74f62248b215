"""`python -m helm_mp` is `helm-mp`."""

from helm_mp.cli.main import main

if __name__ == "__main__":
    main()
