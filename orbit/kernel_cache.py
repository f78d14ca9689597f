"""A place for numba's compiled kernels, even where neither the install folder nor the home folder can be written."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def ensure_kernel_cache() -> None:
    """numba tries NUMBA_CACHE_DIR, the module's folder and the user's cache folder, and then refuses to compile."""
    if os.access(Path(__file__).with_name("__pycache__"), os.W_OK):
        return
    import numba

    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="grace-l2-")
        numba.config.reload_config()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
