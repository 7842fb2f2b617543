"""The start of the command. It imports nothing heavy, so that an early Ctrl-C is caught too."""

import os
import sys


def main() -> None:
    """Run the command."""
    try:
        from leveraged.cli.app import main as run

        run()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)


if __name__ == "__main__":
    main()
