"""Settings for this Python, which the workers of pytest-xdist and all subprocesses inherit."""

import atexit
import os
import shutil
import sys
import tempfile

# The workers fill the cores, so idle threads must not spin.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

# Where bytecode is off, each process would compile pandas again. So they share a temporary cache.
if sys.dont_write_bytecode:
    sys.dont_write_bytecode, sys.pycache_prefix = False, tempfile.mkdtemp(prefix="oplm-bytecode-")
    os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=sys.pycache_prefix)
    atexit.register(shutil.rmtree, sys.pycache_prefix, ignore_errors=True)
