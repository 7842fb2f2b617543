"""The start of the command. It imports nothing heavy, so that an early Ctrl-C is caught too."""

import gc
import os
import sys


def main() -> None:
    """Run the command."""
    # Looking for cycles among the libraries' objects, while they load and again at the exit, takes
    # a fifth of a short command's time.
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "8")  # Idle threads would spin beside ours.
    try:
        from leveraged.cli.app import main as run

        run()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
