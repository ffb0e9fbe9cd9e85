"""Starting the command as a process of its own."""

import gc


def start() -> None:
    """A small run is mostly imports. Collecting garbage during those, and once more at exit, would
    add a third to its time and free next to nothing."""
    gc.set_threshold(500_000)
    from .main import main

    try:
        main()
    finally:
        gc.freeze()
