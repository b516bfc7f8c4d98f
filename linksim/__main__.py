"""``python -m linksim`` is the command ``linksim``."""

from linksim.cli import main

if __name__ == "__main__":
    main()
